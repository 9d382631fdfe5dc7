// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::hpm::dsp
{

// A Kaiser-windowed sinc that can be centred between samples. Its zeros are `spacing` samples
// apart, and its response is exactly 0 at every multiple of 1 / spacing.
class sinc_kernel
{
public:
    // `resolution`: tabulated centres for each zero spacing; 0 if the centre is always a sample.
    sinc_kernel(double spacing, int zeros_each_side, double beta, int resolution);

    // The taps lie on samples floor(centre) - lead() onward.
    size_t lead() const { return d_lead; }
    size_t size() const { return d_size; }
    const float* centred_taps() const { return d_table.data(); }

    // `fraction` is centre - floor(centre).
    float filter(const float* samples, double fraction) const;

private:
    const float* row_below(double fraction, float& blend) const;

    size_t d_lead, d_size, d_phases;
    std::vector<float> d_table;
};

} // namespace gr::hpm::dsp
