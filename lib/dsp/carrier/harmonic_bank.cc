// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_bank.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/carrier/harmonic_bank.cc"
#include <hwy/foreach_target.h>

#include "dsp/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// Lanes past the period's end hold rubbish that nothing reads.
void fold(const float* samples, const float* taps, size_t period, float* folded)
{
    const vector_tag<float> d;
    constexpr size_t periods = 2 * harmonic_bank::reach_periods;
    for (size_t i = 0; i < period; i += hn::Lanes(d)) {
        auto sum = hn::Zero(d);
        for (size_t at = i; at < periods * period; at += period)
            sum = hn::MulAdd(hn::LoadU(d, samples + at),
                             load_first(d, taps + at, periods * period - at), sum);
        hn::StoreU(sum, d, folded + i);
    }
}

void correlate(const float* samples, size_t count, const float* phasors, size_t dimensions,
               float* sums)
{
    const vector_tag<float> d;
    for (size_t lane = 0; lane < dimensions; lane += hn::Lanes(d)) {
        const auto add = [&](size_t i, auto sum) HWY_ATTR {
            const auto phasor = hn::LoadU(d, phasors + i * max_dimensions + lane);
            return hn::MulAdd(hn::Set(d, samples[i]), phasor, sum);
        };
        auto sum0 = hn::Zero(d); // four sums hide the latency of one
        auto sum1 = sum0;
        auto sum2 = sum0;
        auto sum3 = sum0;
        size_t i = 0;
        for (; i + 4 <= count; i += 4) {
            sum0 = add(i, sum0);
            sum1 = add(i + 1, sum1);
            sum2 = add(i + 2, sum2);
            sum3 = add(i + 3, sum3);
        }
        for (; i < count; ++i)
            sum0 = add(i, sum0);
        hn::StoreU(hn::Add(hn::Add(sum0, sum1), hn::Add(sum2, sum3)), d, sums + lane);
    }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(fold);
HWY_EXPORT(correlate);

constexpr int window_resolution = 2048; // blending between centres then errs by 1e-7
constexpr size_t piece = 256;           // samples; keeps the phasors in the fastest cache

} // namespace

harmonic_bank::harmonic_bank(const harmonic_layout& layout, double shift)
    : d_layout(layout), d_shift(shift), d_window(layout.samples_per_period, reach_periods,
                                                 kaiser_beta, layout.whole ? 0 : window_resolution),
      d_length(layout.whole ? size_t(layout.samples_per_period) : d_window.size())
{
    d_weighed.resize(d_length + sample_queue::slack);
    d_phasors.resize(std::min(piece, d_length) * max_dimensions);
    for (size_t i = 0; i < std::min(piece, d_length); ++i)
        for (int k = 1; k <= layout.harmonics; ++k) {
            const auto phasor = std::polar(layout.weight(k), -two_pi * (k - shift) * double(i) /
                                                                 layout.samples_per_period);
            d_phasors[i * max_dimensions + 2 * k - 2] = float(phasor.real());
            d_phasors[i * max_dimensions + 2 * k - 1] = float(phasor.imag());
        }
}

void harmonic_bank::measure(const sample_queue& samples, int64_t first, int count,
                            harmonic_rows& rows, int column)
{
    const double period = d_layout.samples_per_period;
    for (int t = 0; t < count; ++t) {
        const double centre = double(first + t) * period;
        const double fraction = centre - std::floor(centre);
        const float* window = samples.at(int64_t(centre) - int64_t(d_window.lead()));
        spectrum sums;
        if (d_layout.whole) {
            HWY_DYNAMIC_DISPATCH(fold)(window, d_window.centred_taps(), d_length, d_weighed.data());
            transform(0, sums);
        } else {
            d_window.weigh(window, fraction, d_weighed.data());
            transform(-two_pi * (double(d_window.lead()) + fraction) / period, sums);
        }
        for (int k = 0; k < d_layout.harmonics; ++k) {
            rows[2 * k][column + t] = float(sums[k].real());
            rows[2 * k + 1][column + t] = float(sums[k].imag());
        }
    }
}

// `first_phase` is the nominal carrier's phase at d_weighed[0].
void harmonic_bank::transform(double first_phase, spectrum& sums) const
{
    for (size_t at = 0; at < d_length; at += piece) {
        std::array<float, max_dimensions> part;
        HWY_DYNAMIC_DISPATCH(correlate)
        (d_weighed.data() + at, std::min(piece, d_length - at), d_phasors.data(),
         2 * size_t(d_layout.harmonics), part.data());
        const double phase = first_phase + two_pi * double(at) / d_layout.samples_per_period;
        const std::complex<double> step = phase == 0 ? 1 : std::polar(1.0, -phase);
        std::complex<double> turn = d_shift == 0 ? step : std::polar(1.0, (d_shift - 1) * phase);
        for (int k = 0; k < d_layout.harmonics; ++k, turn *= step)
            sums[k] += turn * std::complex<double>(part[2 * k], part[2 * k + 1]);
    }
}

} // namespace gr::hpm::dsp
#endif
