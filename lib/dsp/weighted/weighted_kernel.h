// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::hpm::dsp
{

// The weights as the kernel applies them: to each sample less the window's first, so that a
// large offset U0 cancels exactly. Element 0 is then the sum of the original weights.
template <typename T>
struct offset_free_weights {
    std::vector<T> a, b;
    size_t samples_per_period;
};

// Eq. 12: atan2 of two weighted sums over a window, once every period. T is float or double.
template <typename T>
class weighted_kernel
{
public:
    weighted_kernel(const std::vector<double>& a, const std::vector<double>& b,
                    int samples_per_period);

    // Each of `a` and `b` holds window() finite weights. Does not allocate.
    void set_weights(const double* a, const double* b);

    size_t window() const { return d_weights.a.size(); }
    size_t samples_per_period() const { return d_weights.samples_per_period; }
    size_t windows_in(size_t samples) const;

    // Output k is from samples[N k] to samples[N k + Q - 1]. `amplitude` may be null. With
    // several channels, each sample and each output is a frame of so many.
    void run(const T* samples, size_t outputs, T* phase, T* amplitude, size_t channels = 1) const;

private:
    offset_free_weights<T> d_weights;
};

} // namespace gr::hpm::dsp
