// SPDX-License-Identifier: GPL-3.0-or-later
#include "gate_bank.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/pulses/gate_bank.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// `below` is a row of the table, and the next row follows it.
void sum_gates(const std::vector<gate_bank::span>& spans, const float* below, size_t row_size,
               float blend, const float* samples, float* sums)
{
    const hn::CappedTag<float, 8> d;
    for (const auto [first, taps] : spans) {
        auto by_below = hn::Zero(d), by_above = hn::Zero(d);
        for (size_t i = 0; i < taps; i += hn::Lanes(d)) {
            const auto next = hn::LoadU(d, samples + first + i);
            by_below = hn::MulAdd(next, hn::LoadU(d, below + i), by_below);
            by_above = hn::MulAdd(next, hn::LoadU(d, below + row_size + i), by_above);
        }
        const auto blended = hn::MulAdd(hn::Sub(by_above, by_below), hn::Set(d, blend), by_below);
        *sums++ = hn::GetLane(hn::SumOfLanes(d, blended));
        below += taps;
    }
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(sum_gates);

} // namespace

gate_bank::gate_bank(const std::vector<gate>& gates)
{
    constexpr size_t vector_taps = 8;
    for (const gate& next : gates) {
        d_rows = d_spans.empty() ? next.weights.size() / std::max<size_t>(next.taps, 1) : d_rows;
        if (d_rows < 2 || next.taps == 0 || next.weights.size() != d_rows * next.taps)
            throw std::invalid_argument("the gates need equally many rows of weights, 2 or more");
        const size_t padded = (next.taps + vector_taps - 1) / vector_taps * vector_taps;
        d_spans.push_back({next.first, padded});
        d_row_size += padded;
        d_lead = std::min(d_lead, next.first);
        d_reach = std::max(d_reach, next.first + int(padded));
    }
    d_table.resize(d_rows * d_row_size);
    float* to = d_table.data();
    for (size_t row = 0; row < d_rows; ++row)
        for (size_t g = 0; g < gates.size(); to += d_spans[g++].taps)
            std::copy_n(&gates[g].weights[row * gates[g].taps], gates[g].taps, to);
}

void gate_bank::run(const float* samples, size_t length, int64_t origin, const double* positions,
                    size_t count, float* sums) const
{
    for (size_t n = 0; n < count && size() > 0; ++n, sums += size()) {
        const double whole = std::floor(positions[n]), at = whole + double(origin);
        if (!(at + d_lead >= 0 && at + d_reach <= double(length))) {
            std::fill_n(sums, size(), NAN);
            continue;
        }
        const double place = (positions[n] - whole) * double(d_rows - 1);
        const size_t row = std::min(size_t(place), d_rows - 2);
        HWY_DYNAMIC_DISPATCH(sum_gates)
        (d_spans, &d_table[row * d_row_size], d_row_size, float(place - double(row)),
         samples + int64_t(at), sums);
    }
}

void baseline_restorer::run(const float* samples, size_t count, float* restored)
{
    const double kept = 1 - d_droop / 300; // so the droop that is left is 50 dB less
    for (size_t i = 0; i < count; ++i) {
        const double step = std::isfinite(samples[i]) ? d_droop * (samples[i] - d_mean) : 0;
        restored[i] = float(samples[i] + d_lost + step / 2);
        d_lost = kept * d_lost + step;
    }
}

} // namespace gr::hpm::dsp
#endif
