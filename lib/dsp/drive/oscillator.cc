// SPDX-License-Identifier: GPL-3.0-or-later
#include "oscillator.h"

#include "dsp/angles.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/drive/oscillator.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// The compiler vectorises it for each target.
void mix(double of_cos, const double* cosines, double of_sin, const double* sines, float* out,
         size_t count)
{
    for (size_t i = 0; i < count; ++i)
        out[i] = float(of_cos * cosines[i] + of_sin * sines[i]);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(mix);

double radians(uint64_t phase) { return two_pi * std::ldexp(double(phase), -64); }

} // namespace

void oscillator::set_frequency(double frequency, double samp_rate)
{
    d_anchor_phase += d_step * d_position;
    d_position = 0;
    // A double holds 53 of the 64 bits; the division's remainder gives the others.
    const double ratio = frequency / samp_rate;
    const double remainder = std::fma(-ratio, samp_rate, frequency) / samp_rate;
    double whole = 0;
    const double fraction = std::modf(std::ldexp(ratio, 64), &whole);
    d_step = uint64_t(whole) + uint64_t(std::llround(fraction + std::ldexp(remainder, 64)));
    for (size_t i = 0; i < span; ++i) {
        d_cos[i] = std::cos(radians(d_step * i));
        d_sin[i] = std::sin(radians(d_step * i));
    }
    anchor();
}

void oscillator::set_start_phase(double start_phase)
{
    d_start_phase = wrap(start_phase);
    anchor();
}

void oscillator::rewind()
{
    d_anchor_phase = 0;
    d_position = 0;
    anchor();
}

void oscillator::anchor()
{
    d_anchor_cos = std::cos(radians(d_anchor_phase) + d_start_phase);
    d_anchor_sin = std::sin(radians(d_anchor_phase) + d_start_phase);
}

void oscillator::generate(double amplitude, float* out, size_t count)
{
    while (count > 0) {
        const size_t run = std::min(count, span - d_position);
        HWY_DYNAMIC_DISPATCH(mix)
        (amplitude * d_anchor_sin, &d_cos[d_position], amplitude * d_anchor_cos, &d_sin[d_position],
         out, run);
        out += run;
        count -= run;
        d_position += run;
        if (d_position == span) {
            d_anchor_phase += d_step * span;
            d_position = 0;
            anchor();
        }
    }
}

} // namespace gr::hpm::dsp
#endif
