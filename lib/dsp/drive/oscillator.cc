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

// Im sum c[k] z^k from k = 1, by Horner's rule, at z = anchor * (cosines + i sines).
void sum_series(const std::vector<std::complex<double>>& series, std::complex<double> anchor,
                const double* cosines, const double* sines, double* out, size_t count)
{
    constexpr size_t batch = 64; // samples whose sums are in flight together
    for (size_t first = 0; first < count; first += batch) {
        const size_t run = std::min(batch, count - first);
        std::array<double, batch> z_real, z_imag, real{}, imag{};
        for (size_t i = 0; i < run; ++i) {
            z_real[i] = anchor.real() * cosines[first + i] - anchor.imag() * sines[first + i];
            z_imag[i] = anchor.imag() * cosines[first + i] + anchor.real() * sines[first + i];
        }
        for (size_t k = series.size(); k-- > 0;) {
            const std::complex<double> c = series[k];
            for (size_t i = 0; i < run; ++i) {
                const double a = real[i] + c.real(), b = imag[i] + c.imag();
                real[i] = a * z_real[i] - b * z_imag[i];
                imag[i] = a * z_imag[i] + b * z_real[i];
            }
        }
        std::copy_n(imag.begin(), run, out + first);
    }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(mix);
HWY_EXPORT(sum_series);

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

void oscillator::generate_shaped(double amplitude, float* out, size_t count) const
{
    std::array<double, span> shape;
    HWY_DYNAMIC_DISPATCH(sum_series)
    (d_waveform.series(), {d_anchor_cos, d_anchor_sin}, &d_cos[d_position], &d_sin[d_position],
     shape.data(), count);
    for (size_t i = 0; d_waveform.has_flanks() && i < count; ++i) {
        const uint64_t phase = d_anchor_phase + d_step * (d_position + i);
        shape[i] += d_waveform.flanks(double(phase) * 0x1p-64 + d_start_phase / two_pi);
    }
    for (size_t i = 0; i < count; ++i)
        out[i] = float(amplitude * shape[i]);
}

void oscillator::generate(double amplitude, float* out, size_t count)
{
    while (count > 0) {
        const size_t run = std::min(count, span - d_position);
        if (d_waveform.is_sine()) {
            HWY_DYNAMIC_DISPATCH(mix)
            (amplitude * d_anchor_sin, &d_cos[d_position], amplitude * d_anchor_cos,
             &d_sin[d_position], out, run);
        } else {
            generate_shaped(amplitude, out, run);
        }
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
