// SPDX-License-Identifier: GPL-3.0-or-later
#include "drift_filter.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

// How far steady equipment wanders in one block: rad, and rad for each period.
constexpr drift_vector steady_wander{3e-6, 1e-6 / block_periods, 1e-6, 1e-7 / block_periods};
constexpr double most_agile = 1e11, steady_agility = 1e3;

const drift_vector& widest()
{
    static const drift_vector limits = widest_drift({nullptr, block_periods});
    return limits;
}

} // namespace

void drift_filter::forget()
{
    d_covariance = {};
    for (int i = 0; i < p::drifting; ++i)
        d_covariance[i][i] = square(widest()[i]);
}

void drift_filter::add_wander(double amount)
{
    for (int i = 0; i < p::drifting; ++i)
        d_covariance[i][i] += amount * square(steady_wander[i]);
    for (int i = 0; i < p::drifting; ++i) {
        const double shrink = widest()[i] / std::sqrt(d_covariance[i][i]);
        for (int j = 0; j < p::drifting && shrink < 1; ++j) {
            d_covariance[i][j] *= shrink;
            d_covariance[j][i] *= shrink;
        }
    }
}

void drift_filter::advance(double periods)
{
    for (const int value : {p::theta, p::depth}) {
        for (int j = 0; j < p::drifting; ++j)
            d_covariance[value][j] += periods * d_covariance[value + 1][j];
        for (int j = 0; j < p::drifting; ++j)
            d_covariance[j][value] += periods * d_covariance[j][value + 1];
    }
    add_wander(d_agility * periods / block_periods);
}

bool drift_filter::update(const calibration& predicted, calibration& at,
                          const drift_evidence& measured)
{
    drift_vector back; // from `at` to the prediction
    for (int i = 0; i < p::drifting; ++i)
        back[i] = predicted[i] - at[i];
    back[p::theta] = wrap(back[p::theta]);

    drift_matrix posterior;
    drift_vector step;
    const double agility_before = d_agility;
    double surprise = 0; // chi-square between the prediction and the block
    while (true) {
        const drift_matrix prior = inverse(d_covariance);
        drift_matrix information = measured.information;
        step = times(prior, back, p::drifting);
        for (int i = 0; i < p::drifting; ++i) {
            step[i] += measured.gradient[i];
            for (int j = i; j < p::drifting; ++j)
                information[i][j] += prior[i][j];
        }
        posterior = inverse(information);
        step = times(posterior, step, p::drifting);

        drift_vector from_prediction, from_block;
        for (int i = 0; i < p::drifting; ++i) {
            from_prediction[i] = step[i] - back[i];
            from_block[i] = step[i] - measured.free_step[i];
        }
        surprise =
            dot(from_prediction, times(prior, from_prediction, p::drifting), p::drifting) +
            dot(from_block, times(measured.information, from_block, p::drifting), p::drifting);
        if (!(surprise > 12) || d_agility >= most_agile)
            break;
        d_agility *= 8;
        add_wander(d_agility);
    }
    const bool agreed = d_agility == agility_before && d_agility < steady_agility;
    d_agility = std::clamp(d_agility * (surprise > 5 ? 2 : 0.8), 1.0, most_agile);
    d_covariance = posterior;
    for (int i = 0; i < p::drifting; ++i)
        at[i] += step[i];
    at.keep_in_range();

    // A depth that the block cannot see must not coast on at its last rate.
    const drift_matrix& h = measured.information;
    const double unshared =
        h[p::depth][p::depth] - square(h[p::theta][p::depth]) / (h[p::theta][p::theta] + 1e-30);
    if (unshared < 1 / square(0.05))
        at[p::depth_rate] = 0;
    return agreed;
}

} // namespace gr::hpm::dsp
