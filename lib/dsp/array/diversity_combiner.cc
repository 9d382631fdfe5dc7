// SPDX-License-Identifier: GPL-3.0-or-later
#include "diversity_combiner.h"

#include "dsp/angles.h"

#include <algorithm>
#include <cmath>

namespace gr::hpm::dsp
{
namespace
{

constexpr double memory = 256;       // rows, over which an offset is averaged
constexpr double usual_rate = 1e-3;  // rad in a row, by which an offset may move
constexpr double takeover = 2;       // times the pivot's weight, that its successor must have
constexpr double usual_scatter = 2;  // up to which the stated errors are believed
constexpr double other_signal = 0.1; // rad rms of difference that shows another sensor

} // namespace

void diversity_combiner::moving_offset::advance()
{
    constexpr double forgetting = 1 + 1 / memory;
    value += rate;
    variance = forgetting * (variance + 2 * covariance + rate_variance);
    covariance = forgetting * (covariance + rate_variance);
    rate_variance *= forgetting;
}

void diversity_combiner::moving_offset::correct(double miss, double miss_variance)
{
    const double gain = variance / miss_variance, rate_gain = covariance / miss_variance;
    value += gain * miss;
    rate += rate_gain * miss;
    rate_variance -= rate_gain * covariance;
    covariance *= 1 - gain;
    variance *= 1 - gain;
}

// The new pivot's offset stands still from now on, so the other offsets' rates become relative to
// it.
void diversity_combiner::hand_over(size_t pivot)
{
    const moving_offset taken = d_branches[pivot].offset.value_or(moving_offset{});
    if (auto& old = d_branches[d_pivot].offset)
        old = {old->value, 0, taken.variance, taken.covariance, taken.rate_variance};
    for (branch& each : d_branches)
        if (each.offset)
            each.offset->rate -= taken.rate;
    d_branches[pivot].offset = {taken.value + taken.rate};
    d_branches[pivot].scatter = 1;
    d_pivot = pivot;
}

bool diversity_combiner::choose_pivot()
{
    const auto strength = [&](size_t k) {
        const branch& own = d_branches[k];
        return own.offset && !own.is_stranger ? std::min(own.usual_weight, 4 * d_weights[k]) : 0;
    };
    size_t best = d_pivot;
    for (size_t k = 0; k < d_branches.size(); ++k)
        best = strength(k) > strength(best) ? k : best;
    if (strength(best) > takeover * strength(d_pivot))
        hand_over(best);
    if (strength(d_pivot) > 0)
        return true;
    best = size_t(std::max_element(d_weights.begin(), d_weights.end()) - d_weights.begin());
    if (d_weights[best] > 0) {
        for (branch& each : d_branches)
            each.offset.reset();
        d_branches[best].is_stranger = false;
        hand_over(best);
    }
    return false;
}

diversity_combiner::reading diversity_combiner::follow(branch& other, double difference,
                                                       double own_variance, double pivot_variance)
{
    const double noise = own_variance + pivot_variance;
    if (!other.offset) {
        other.offset = {difference, 0, noise, 0, usual_rate * usual_rate};
        return {0, 0};
    }
    moving_offset& offset = *other.offset;
    offset.advance();
    offset.value += pi * std::round((difference - offset.value) / pi);
    const double miss = difference - offset.value, expected = noise + offset.variance;
    other.scatter += (miss * miss / expected - other.scatter) / memory;
    const double unexplained = std::max(other.scatter - usual_scatter, 0.0) * noise;
    other.is_stranger = unexplained > other_signal * other_signal;
    other.disagreement += other.is_stranger ? 1 : 0;
    const double weight = 1 / (own_variance + offset.variance + unexplained);
    offset.correct(miss, expected);
    return {miss, weight};
}

diversity_combiner::row diversity_combiner::step(const double* phases, const double* errors)
{
    for (size_t k = 0; k < d_branches.size(); ++k) {
        branch& own = d_branches[k];
        const bool is_valid = std::isfinite(phases[k]) && std::isfinite(errors[k]);
        d_weights[k] = is_valid ? 1 / std::max(errors[k] * errors[k], 1e-20) : 0;
        if (!is_valid) {
            own = {std::nullopt, 1, 0, false, own.share, own.disagreement};
        }
        own.usual_weight += (d_weights[k] - own.usual_weight) / memory;
    }
    const bool carries_on = choose_pivot();
    const std::optional<moving_offset>& anchor = d_branches[d_pivot].offset;
    if (!anchor)
        return d_last = {d_last.phase, pi, false, d_pivot};

    const double base = phases[d_pivot] - anchor->value, pivot_variance = 1 / d_weights[d_pivot];
    double total = d_weights[d_pivot], correction = 0;
    for (size_t k = 0; k < d_branches.size(); ++k) {
        if (k == d_pivot || d_weights[k] == 0)
            continue;
        const auto [miss, weight] =
            follow(d_branches[k], phases[k] - base, 1 / d_weights[k], pivot_variance);
        d_weights[k] = weight;
        total += weight;
        correction += weight * miss;
    }
    for (size_t k = 0; k < d_branches.size(); ++k)
        d_branches[k].share += d_weights[k] / total;
    const bool is_valid = carries_on || !d_last.is_valid; // two stretches must not touch
    return d_last = {base + correction / total, is_valid ? 1 / std::sqrt(total) : pi, is_valid,
                     d_pivot};
}

} // namespace gr::hpm::dsp
