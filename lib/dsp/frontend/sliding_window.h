// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::hpm::dsp
{

// The window of sinc_kernel for zeros that are many samples apart. Each tap is then a short
// polynomial in the centre's fraction less a half, which fits the fastest cache as no table would.
class sliding_window
{
public:
    // With one term the centre is always a sample.
    sliding_window(double spacing, int zeros_each_side, double beta, size_t terms);

    // The taps lie on samples floor(centre) - lead() onward.
    size_t lead() const { return d_lead; }
    size_t size() const { return d_size; }
    size_t terms() const { return d_terms; }

    // The constant terms, and each higher power one stride on. Whole vectors may be read beyond.
    const float* taps() const { return d_taps.data() + margin; }
    size_t term_stride() const { return d_size; }

    // `fraction` is centre - floor(centre).
    float tap(size_t index, double fraction) const;
    void weigh(const float* samples, double fraction, size_t from, size_t count,
               float* products) const;

private:
    static constexpr size_t margin = 16;

    size_t d_lead, d_size, d_terms;
    std::vector<float> d_taps;
};

} // namespace gr::hpm::dsp
