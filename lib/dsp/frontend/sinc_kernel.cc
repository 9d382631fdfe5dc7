// SPDX-License-Identifier: GPL-3.0-or-later
#include "sinc_kernel.h"

#include "windowed_sinc.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/frontend/sinc_kernel.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// `taps` is one row of the table; the next row follows it.
float filter_samples(const float* taps, float blend, const float* samples, size_t size)
{
    const vector_tag<float> d;
    auto sum = hn::Zero(d);
    for (size_t i = 0; i < size; i += hn::Lanes(d)) {
        const auto below = load_first(d, taps + i, size - i);
        const auto above = load_first(d, taps + size + i, size - i);
        const auto tap = hn::MulAdd(hn::Sub(above, below), hn::Set(d, blend), below);
        sum = hn::Add(sum, hn::Mul(tap, load_first(d, samples + i, size - i)));
    }
    return sum_of_lanes(d, sum);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(filter_samples);

} // namespace

sinc_kernel::sinc_kernel(double spacing, int zeros_each_side, double beta, int resolution)
    : d_phases(size_t(std::ceil(resolution / spacing)))
{
    std::tie(d_size, d_lead) = size_and_lead(spacing, zeros_each_side, d_phases > 0);
    const windowed_sinc shape(zeros_each_side, beta);
    d_table.resize((std::max<size_t>(d_phases, 1) + 1) * d_size); // blending reads two rows
    for (size_t phase = 0; phase <= d_phases; ++phase) {
        const double centre = double(d_lead) + (phase ? double(phase) / double(d_phases) : 0);
        for (size_t i = 0; i < d_size; ++i)
            d_table[phase * d_size + i] = float(shape((double(i) - centre) / spacing) / spacing);
    }
}

const float* sinc_kernel::row_below(double fraction, float& blend) const
{
    const double place = fraction * double(d_phases);
    const size_t phase = std::min(size_t(place), d_phases - 1);
    blend = float(place - double(phase));
    return d_table.data() + phase * d_size;
}

float sinc_kernel::filter(const float* samples, double fraction) const
{
    float blend = 0;
    const float* taps = row_below(fraction, blend);
    return HWY_DYNAMIC_DISPATCH(filter_samples)(taps, blend, samples, d_size);
}

} // namespace gr::hpm::dsp
#endif
