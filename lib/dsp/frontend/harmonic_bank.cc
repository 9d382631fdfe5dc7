// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_bank.h"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/frontend/harmonic_bank.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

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

// Four windows share each load of a phasor, and `width` vectors of phasors each load of a sample.
template <size_t width>
HWY_INLINE void correlate_four(const float* folded, size_t length, size_t stride,
                               const float* phasors, float* sums)
{
    const vector_tag<float> d;
    hn::Vec<decltype(d)> totals[4 * width];
#pragma GCC unroll 8
    for (auto& total : totals)
        total = hn::Zero(d);
    for (size_t i = 0; i < length; ++i, phasors += max_dimensions) {
#pragma GCC unroll 8
        for (size_t j = 0; j < 4 * width; ++j)
            totals[j] = hn::MulAdd(hn::Set(d, folded[j / width * stride + i]),
                                   hn::LoadU(d, phasors + j % width * hn::Lanes(d)), totals[j]);
    }
#pragma GCC unroll 8
    for (size_t j = 0; j < 4 * width; ++j)
        hn::StoreU(totals[j], d, sums + j / width * max_dimensions + j % width * hn::Lanes(d));
}

// `count` is rounded up to a multiple of four.
void correlate(const float* folded, size_t length, size_t count, size_t stride,
               const float* phasors, size_t dimensions, float* sums)
{
    const size_t lanes = hn::Lanes(vector_tag<float>());
    for (size_t t = 0; t < count; t += 4, folded += 4 * stride, sums += 4 * max_dimensions)
        for (size_t lane = 0; lane < dimensions; lane += 2 * lanes) {
            if (lane + lanes < dimensions)
                correlate_four<2>(folded, length, stride, phasors + lane, sums + lane);
            else
                correlate_four<1>(folded, length, stride, phasors + lane, sums + lane);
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
#elif HWY_TARGET == HWY_AVX2
    const vector_tag<float> d;
    for (size_t t = 0; t < count; t += hn::Lanes(d))
        for (size_t first = 0; first < dimensions; first += 4) {
            hn::Vec<decltype(d)> four[4];
            load_columns(d, sums + t * max_dimensions + first, max_dimensions, four[0], four[1],
                         four[2], four[3]);
#pragma GCC unroll 4
            for (size_t i = 0; i < 4; ++i)
                if (first + i < dimensions)
                    store_first(four[i], d, rows[first + i].data() + column + t,
                                block_periods - column - t);
        }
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

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(fold);
HWY_EXPORT(correlate);
HWY_EXPORT(transpose);

constexpr int window_resolution = 2048; // blending between centres then errs by 1e-7
constexpr size_t piece = 512;           // samples; keeps the phasors in the fastest cache

size_t padded(size_t length) { return (length + 15) / 16 * 16; }

} // namespace

harmonic_bank::harmonic_bank(const harmonic_layout& layout, double shift)
    : d_layout(layout), d_shift(shift), d_window(layout.samples_per_period, reach_periods,
                                                 kaiser_beta, layout.whole ? 0 : window_resolution),
      d_weighed(std::max(group * padded(d_window.size()), tile * piece)),
      d_phasors(std::min(piece, d_window.size()) * max_dimensions)
{
    tune({});
}

void harmonic_bank::tune(const detuning& to)
{
    d_tuned = to;
    d_length = folds() ? size_t(d_layout.samples_per_period) : d_window.size();
    d_stride = padded(d_length);
    for (size_t i = 0; i < std::min(piece, d_length); ++i)
        for (int k = 1; k <= d_layout.harmonics; ++k) {
            const double turns =
                (k * (1 + to.share) - d_shift) * double(i) / d_layout.samples_per_period;
            const auto phasor = std::polar(d_layout.weight(k), -two_pi * turns);
            d_phasors[i * max_dimensions + 2 * k - 2] = float(phasor.real());
            d_phasors[i * max_dimensions + 2 * k - 1] = float(phasor.imag());
        }
}

float harmonic_bank::tap(int64_t sample, int64_t period) const
{
    const double centre = double(period) * d_layout.samples_per_period;
    const int64_t index = sample - int64_t(centre) + int64_t(d_window.lead());
    return index < 0 ? 0 : d_window.tap(size_t(index), centre - std::floor(centre));
}

double harmonic_bank::phase_at(int64_t sample) const
{
    const double period = double(sample) / d_layout.samples_per_period;
    return two_pi * std::remainder(period, 1) + d_tuned.phase_at(period);
}

bool harmonic_bank::is_short() const { return folds() && d_length <= piece; }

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
            HWY_DYNAMIC_DISPATCH(correlate)
            (d_weighed.data(), d_length, size, d_stride, d_phasors.data(), dimensions,
             d_sums.data());
        } else {
            for (size_t t = 0; t < size; t += group)
                measure_group(samples, first + done + int64_t(t), std::min(group, size - t),
                              d_sums.data() + t * max_dimensions);
        }
        HWY_DYNAMIC_DISPATCH(transpose)
        (d_sums.data(), size, dimensions, rows, size_t(column) + size_t(done));
    }
}

float harmonic_bank::baseband(const sample_queue& samples, int64_t period)
{
    weigh(samples, period, d_weighed.data());
    return float(baseband_weight *
                 std::accumulate(d_weighed.data(), d_weighed.data() + d_length, 0.0));
}

// Returns the oscillator's phase at weighed[0].
double harmonic_bank::weigh(const sample_queue& samples, int64_t period, float* weighed) const
{
    const double centre = double(period) * d_layout.samples_per_period;
    const double fraction = centre - std::floor(centre);
    const float* window = samples.at(int64_t(centre) - int64_t(d_window.lead()));
    if (folds()) {
        HWY_DYNAMIC_DISPATCH(fold)(window, d_window.centred_taps(), d_length, 1, d_stride, weighed);
        return 0;
    }
    d_window.weigh(window, fraction, weighed);
    return d_tuned.phase_at(double(period)) - (two_pi + d_tuned.rate()) *
                                                  (double(d_window.lead()) + fraction) /
                                                  d_layout.samples_per_period;
}

void harmonic_bank::measure_group(const sample_queue& samples, int64_t first, size_t count,
                                  float* harmonics)
{
    std::array<double, group> first_phases{};
    for (size_t t = 0; t < count; ++t)
        first_phases[t] = weigh(samples, first + int64_t(t), d_weighed.data() + t * d_stride);
    std::array<spectrum, group> sums;
    for (size_t at = 0; at < d_length; at += piece) {
        HWY_DYNAMIC_DISPATCH(correlate)
        (d_weighed.data() + at, std::min(piece, d_length - at), count, d_stride, d_phasors.data(),
         2 * size_t(d_layout.harmonics), harmonics);
        const double later = (two_pi + d_tuned.rate()) * double(at) / d_layout.samples_per_period;
        for (size_t t = 0; t < count; ++t)
            add_turned(harmonics + t * max_dimensions, first_phases[t] + later, sums[t]);
    }
    for (size_t t = 0; t < count; ++t, harmonics += max_dimensions)
        for (int k = 0; k < d_layout.harmonics; ++k) {
            harmonics[2 * k] = float(sums[t][k].real());
            harmonics[2 * k + 1] = float(sums[t][k].imag());
        }
}

// `phase` is the oscillator's, where the piece that gave `part` starts.
void harmonic_bank::add_turned(const float* part, double phase, spectrum& sums) const
{
    const std::complex<double> step = phase == 0 ? 1 : std::polar(1.0, -phase);
    std::complex<double> turn = d_shift == 0 ? step : std::polar(1.0, (d_shift - 1) * phase);
    for (int k = 0; k < d_layout.harmonics; ++k, turn *= step)
        sums[k] += turn * std::complex<double>(part[2 * k], part[2 * k + 1]);
}

} // namespace gr::hpm::dsp
#endif
