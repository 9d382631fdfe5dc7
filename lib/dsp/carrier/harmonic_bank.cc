// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_bank.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/carrier/harmonic_bank.cc"
#include <hwy/foreach_target.h>

#include "dsp/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

constexpr size_t window_periods = 2 * harmonic_bank::reach_periods;

// Adds up the window's periods, for each of `count` windows one period apart. Results lie
// `stride` apart, and lanes past a period's end hold rubbish that nothing reads.
void fold(const float* samples, const float* taps, size_t period, size_t count, size_t stride,
          float* folded)
{
    const vector_tag<float> d;
    for (size_t i = 0; i < period; i += hn::Lanes(d)) {
        float weights[window_periods][max_lanes]; // a local copy, which can stay in registers
#pragma GCC unroll 12
        for (size_t lag = 0; lag < window_periods; ++lag) {
            const size_t at = lag * period + i;
            hn::StoreU(load_first(d, taps + at, window_periods * period - at), d, weights[lag]);
        }
        size_t t = 0;
        for (; t + 4 <= count; t += 4) { // four windows share most of their periods
            float sums[4][max_lanes];
#pragma GCC unroll 15
            for (size_t lag = 0; lag < window_periods + 3; ++lag) {
                const auto values = hn::LoadU(d, samples + (t + lag) * period + i);
#pragma GCC unroll 4
                for (size_t j = 0; j < 4; ++j)
                    if (lag >= j && lag - j < window_periods)
                        hn::StoreU(hn::MulAdd(values, hn::LoadU(d, weights[lag - j]),
                                              lag == j ? hn::Zero(d) : hn::LoadU(d, sums[j])),
                                   d, sums[j]);
            }
#pragma GCC unroll 4
            for (size_t j = 0; j < 4; ++j)
                hn::StoreU(hn::LoadU(d, sums[j]), d, folded + (t + j) * stride + i);
        }
        for (; t < count; ++t) {
            auto sum = hn::Zero(d);
            for (size_t lag = 0; lag < window_periods; ++lag)
                sum = hn::MulAdd(hn::LoadU(d, samples + (t + lag) * period + i),
                                 hn::LoadU(d, weights[lag]), sum);
            hn::StoreU(sum, d, folded + t * stride + i);
        }
    }
}

// Four windows at a time share each phasor. `count` is rounded up to a multiple of four.
void correlate_many(const float* folded, size_t length, size_t count, size_t stride,
                    const float* phasors, size_t dimensions, float* sums)
{
    const vector_tag<float> d;
    for (size_t t = 0; t < count; t += 4, folded += 4 * stride)
        for (size_t lane = 0; lane < dimensions; lane += hn::Lanes(d)) {
            auto sum0 = hn::Zero(d);
            auto sum1 = sum0;
            auto sum2 = sum0;
            auto sum3 = sum0;
            for (size_t i = 0; i < length; ++i) {
                const auto phasor = hn::LoadU(d, phasors + i * max_dimensions + lane);
                sum0 = hn::MulAdd(hn::Set(d, folded[i]), phasor, sum0);
                sum1 = hn::MulAdd(hn::Set(d, folded[stride + i]), phasor, sum1);
                sum2 = hn::MulAdd(hn::Set(d, folded[2 * stride + i]), phasor, sum2);
                sum3 = hn::MulAdd(hn::Set(d, folded[3 * stride + i]), phasor, sum3);
            }
            hn::StoreU(sum0, d, sums + t * max_dimensions + lane);
            hn::StoreU(sum1, d, sums + (t + 1) * max_dimensions + lane);
            hn::StoreU(sum2, d, sums + (t + 2) * max_dimensions + lane);
            hn::StoreU(sum3, d, sums + (t + 3) * max_dimensions + lane);
        }
}

// From one row for each period to one for each dimension, a square of vectors at a time.
void transpose(const float* sums, size_t count, size_t dimensions, harmonic_rows& rows,
               size_t column)
{
#if HWY_TARGET == HWY_SCALAR || HWY_HAVE_SCALABLE
    for (size_t t = 0; t < count; ++t)
        for (size_t i = 0; i < dimensions; ++i)
            rows[i][column + t] = sums[t * max_dimensions + i];
#else
    const vector_tag<float> d;
    constexpr size_t lanes = hn::MaxLanes(d);
    for (size_t t = 0; t < count; t += lanes)
        for (size_t first = 0; first < dimensions; first += lanes) {
            hn::Vec<decltype(d)> square[lanes], next[lanes];
#pragma GCC unroll 16
            for (size_t i = 0; i < lanes; ++i)
                square[i] = hn::LoadU(d, sums + (t + i) * max_dimensions + first);
#pragma GCC unroll 4
            for (size_t round = 1; round < lanes; round *= 2) {
#pragma GCC unroll 8
                for (size_t i = 0; i < lanes / 2; ++i) {
                    next[i] = hn::ConcatEven(d, square[2 * i + 1], square[2 * i]);
                    next[lanes / 2 + i] = hn::ConcatOdd(d, square[2 * i + 1], square[2 * i]);
                }
#pragma GCC unroll 16
                for (size_t i = 0; i < lanes; ++i)
                    square[i] = next[i];
            }
#pragma GCC unroll 16
            for (size_t i = 0; i < lanes; ++i)
                if (first + i < dimensions)
                    store_first(square[i], d, rows[first + i].data() + column + t,
                                block_periods - column - t);
        }
#endif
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
HWY_EXPORT(correlate_many);
HWY_EXPORT(transpose);

constexpr int window_resolution = 2048; // blending between centres then errs by 1e-7
constexpr size_t piece = 512;           // samples; keeps the phasors in the fastest cache

} // namespace

harmonic_bank::harmonic_bank(const harmonic_layout& layout, double shift)
    : d_layout(layout), d_shift(shift), d_window(layout.samples_per_period, reach_periods,
                                                 kaiser_beta, layout.whole ? 0 : window_resolution),
      d_length(layout.whole ? size_t(layout.samples_per_period) : d_window.size())
{
    d_stride = (d_length + 15) / 16 * 16;
    d_weighed.resize(d_stride * (is_short() ? tile : 1));
    d_phasors.resize(std::min(piece, d_length) * max_dimensions);
    for (size_t i = 0; i < std::min(piece, d_length); ++i)
        for (int k = 1; k <= layout.harmonics; ++k) {
            const auto phasor = std::polar(layout.weight(k), -two_pi * (k - shift) * double(i) /
                                                                 layout.samples_per_period);
            d_phasors[i * max_dimensions + 2 * k - 2] = float(phasor.real());
            d_phasors[i * max_dimensions + 2 * k - 1] = float(phasor.imag());
        }
}

bool harmonic_bank::is_short() const { return d_layout.whole && d_length <= piece; }

void harmonic_bank::measure(const sample_queue& samples, int64_t first, int count,
                            harmonic_rows& rows, int column)
{
    const size_t dimensions = 2 * size_t(d_layout.harmonics);
    for (int done = 0; done < count; done += tile) {
        const auto size = size_t(std::min(tile, count - done));
        if (is_short()) {
            const float* window = samples.at((first + done - reach_periods) * int64_t(d_length));
            HWY_DYNAMIC_DISPATCH(fold)
            (window, d_window.centred_taps(), d_length, size, d_stride, d_weighed.data());
            HWY_DYNAMIC_DISPATCH(correlate_many)
            (d_weighed.data(), d_length, size, d_stride, d_phasors.data(), dimensions,
             d_sums.data());
        } else {
            for (size_t t = 0; t < size; ++t)
                measure_one(samples, first + done + int64_t(t), d_sums.data() + t * max_dimensions);
        }
        HWY_DYNAMIC_DISPATCH(transpose)
        (d_sums.data(), size, dimensions, rows, size_t(column) + size_t(done));
    }
}

void harmonic_bank::measure_one(const sample_queue& samples, int64_t period, float* harmonics)
{
    const double centre = double(period) * d_layout.samples_per_period;
    const double fraction = centre - std::floor(centre);
    const float* window = samples.at(int64_t(centre) - int64_t(d_window.lead()));
    spectrum sums;
    if (d_layout.whole) {
        HWY_DYNAMIC_DISPATCH(fold)
        (window, d_window.centred_taps(), d_length, 1, d_stride, d_weighed.data());
        transform(0, sums);
    } else {
        d_window.weigh(window, fraction, d_weighed.data());
        transform(-two_pi * (double(d_window.lead()) + fraction) / d_layout.samples_per_period,
                  sums);
    }
    for (int k = 0; k < d_layout.harmonics; ++k) {
        harmonics[2 * k] = float(sums[k].real());
        harmonics[2 * k + 1] = float(sums[k].imag());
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
