// SPDX-License-Identifier: GPL-3.0-or-later
// The bank cannot see a stream's first and last periods whole, so their samples are fitted.
#include "tracker.h"

#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr int edge = harmonic_bank::reach_periods;
constexpr int overlap = 8; // rows that both ways give, by which they are compared

} // namespace

bool tracker::is_short() const
{
    return d_source.is_last_block() && d_source.first() == 0 &&
           d_source.count() < least_to_lock + 3 * edge;
}

void tracker::hold_head()
{
    const auto [from, to] = d_source.samples_around(direct_path::end_periods, 0);
    d_direct->head_samples =
        d_direct->head_store.gather(d_source.samples(), from, to, 0, d_source.tuned());
    d_source.drop(edge);
    d_cause = fault::stream_edge;
}

// The bank's flaws may only stand in for aliases, which a plain sensor explains better.
void tracker::drop_stand_ins(const sample_window& window, sample_estimate& fit)
{
    sample_estimate plain = fit;
    plain.at.values.tail(parameter::capacity - parameter::drive).setZero();
    plain.at.rendered = rendering::pointwise;
    plain.terms = core_terms;
    d_direct->fitter.refit(window, plain, baseline_of(plain), false, 8);
    if (plain.left.variance() < fit.left.variance() / 2)
        fit = plain;
    d_direct->fitter.solver().linearise(window, fit, {});
}

// Gives `into` the `edge` rows from its column `column` on, which is row `row` of the window. The
// rows that the segment shares with the window start `shared` rows after that one.
void tracker::fit_end(const sample_window& window, int row, int shared, segment& into, int column)
{
    const int known = int(window.base + row + shared - d_segment.first);
    const auto is_valid = [](fault cause) { return cause == fault::none; };
    if (known < 0 || known + overlap > d_segment.count ||
        !std::all_of(d_segment.faults.begin() + known, d_segment.faults.begin() + known + overlap,
                     is_valid))
        return;
    std::optional<sample_estimate> fit = render_calibration(window);
    if (!fit)
        return;
    if (d_state == state::tracking && !fit->left.is_white() && may_exceed_the_bank(fit->at))
        drop_stand_ins(window, *fit);
    const fitted_rows rows = d_direct->follower.rows_of(window, *fit, int(window.end()) + 1);
    const auto apart = [&](int i) {
        return d_segment.phase[known + i] - rows.seen.phase[row + shared + i];
    };
    double offset = 0, scatter = 0, inside = 0;
    for (int i = 0; i < overlap; ++i)
        offset += wrap(apart(i) - apart(0)) / overlap;
    offset += apart(0);
    for (int i = 0; i < overlap; ++i) {
        scatter += square(wrap(apart(i) - offset)) / overlap;
        inside += d_segment.variance[known + i] / overlap;
    }
    const double steady = square(d_segment.state.steady_error);
    const double largest =
        std::max(square(tuning.end_error_ratio) * (inside + steady), square(tuning.end_error));
    const int way = shared > 0 ? -1 : 1;
    for (int done = 0, i = way > 0 ? 0 : edge - 1; done < edge && rows.is_even; ++done, i += way) {
        const double variance = rows.seen.variance[row + i] / (1 - fit->left.persistence) + scatter;
        if (rows.faults[row + i] != fault::none || !(variance < largest))
            break;
        into.phase[column + i] = float(wrap(rows.seen.phase[row + i] + offset));
        into.amplitude[column + i] = float(rows.seen.amplitude[row + i] * fit->at.scale);
        into.variance[column + i] = float(variance);
        into.faults[column + i] = fault::none;
    }
}

const segment* tracker::release_head()
{
    segment& head = d_direct->head;
    head = {};
    head.count = head.demodulated = edge;
    head.phase.fill(std::numeric_limits<float>::quiet_NaN());
    head.faults.fill(fault::stream_edge);
    head.state = d_segment.state;
    head.state.theta = wrap(head.state.theta - edge * head.state.theta_rate);
    sample_window window = *std::exchange(d_direct->head_samples, std::nullopt);
    window.tuned = d_source.tuned();
    if (d_segment.tracked)
        fit_end(window.until(edge + d_segment.count), 0, edge, head, 0);
    return &head;
}

void tracker::release_tail()
{
    const int count = d_segment.count;
    if (!d_source.is_last_block() || count + edge != d_source.count() ||
        d_source.sound_periods() < d_source.count())
        return;
    const int first = std::max(d_source.count() - direct_path::end_periods, 0);
    const auto [from, to] = d_source.samples_around(d_source.count(), window_margin, first);
    const sample_window window = d_direct->store.gather(d_source.samples(), from, to,
                                                        d_source.first() + first, d_source.tuned());
    std::fill_n(d_segment.phase.begin() + count, edge, std::numeric_limits<float>::quiet_NaN());
    std::fill_n(d_segment.amplitude.begin() + count, edge, 0.0f);
    fit_end(window, count - first, -overlap, d_segment, count);
    d_segment.count += edge;
}

} // namespace gr::hpm::dsp
