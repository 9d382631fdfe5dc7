// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_ends.h"

#include "dsp/acquire/path_choice.h"
#include "dsp/tuning.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr int edge = harmonic_bank::reach_periods;
constexpr int overlap = 8; // rows on which the direct fit is compared with the segment

} // namespace

stream_ends::stream_ends(sample_workspace& tools, snapshot& block, direct_path& direct)
    : d_tools(tools), d_block(block), d_direct(direct),
      d_head_store(block.layout.samples_per_period, fitted_periods + 1)
{
}

void stream_ends::hold_head()
{
    const auto [from, to] = d_block.source.samples_around(fitted_periods, 0);
    d_head_samples =
        d_head_store.gather(d_block.source.samples(), from, to, 0, d_block.source.tuned());
    d_block.source.drop(edge);
}

// Flaws fitted to the harmonics may only mimic aliases, which a plain sensor explains better.
void stream_ends::prefer_plain_sensor(const sample_window& window, sample_estimate& fit)
{
    sample_estimate plain = fit;
    plain.at.values.tail(parameter::capacity - parameter::drive).setZero();
    plain.at.forward = forward_kind::pointwise;
    plain.terms = core_terms;
    d_tools.fitter.refit(window, plain, baseline_of(plain), false, 8);
    if (plain.residual.variance() < fit.residual.variance() / 2)
        fit = plain;
    d_tools.fitter.solver().linearise(window, fit, {});
}

// Writes `edge` rows of the window, from `row` on, to `into` from `column` on. The rows that the
// window shares with `beside` start at row + shared.
void stream_ends::fit_end(const sample_window& window, int row, int shared, const segment& beside,
                          bool is_direct, segment& into, int column)
{
    const int known = int(window.base + row + shared - beside.first);
    const auto is_valid = [](fault cause) { return cause == fault::none; };
    if (known < 0 || known + overlap > beside.count ||
        !std::all_of(beside.faults.begin() + known, beside.faults.begin() + known + overlap,
                     is_valid))
        return;
    std::optional<sample_estimate> fit = d_direct.fit_calibration(window, is_direct);
    if (!fit)
        return;
    if (!is_direct && !fit->residual.is_white() && may_exceed_the_bank(d_block.layout, fit->at))
        prefer_plain_sensor(window, *fit);
    const fitted_rows rows = d_direct.follower().rows_of(window, *fit, int(window.end()) + 1);
    const auto apart = [&](int i) {
        return beside.phase[known + i] - rows.seen.phase[row + shared + i];
    };
    double offset = 0, scatter = 0, inside = 0;
    for (int i = 0; i < overlap; ++i)
        offset += wrap(apart(i) - apart(0)) / overlap;
    offset += apart(0);
    for (int i = 0; i < overlap; ++i) {
        scatter += square(wrap(apart(i) - offset)) / overlap;
        inside += beside.variance[known + i] / overlap;
    }
    const double steady = square(beside.state.steady_error);
    const double largest =
        std::max(square(tuning.end_error_ratio) * (inside + steady), square(tuning.end_error));
    const int way = shared > 0 ? -1 : 1;
    for (int done = 0, i = way > 0 ? 0 : edge - 1; done < edge && rows.is_even; ++done, i += way) {
        const double variance =
            rows.seen.variance[row + i] / (1 - fit->residual.persistence) + scatter;
        if (rows.faults[row + i] != fault::none || !(variance < largest))
            break;
        into.phase[column + i] = float(wrap(rows.seen.phase[row + i] + offset));
        into.amplitude[column + i] = float(rows.seen.amplitude[row + i] * fit->at.scale);
        into.variance[column + i] = float(variance);
        into.faults[column + i] = fault::none;
    }
}

const segment& stream_ends::release_head(const segment& beside, bool has_model, bool is_direct)
{
    segment& head = d_head;
    head = {};
    head.count = head.demodulated = edge;
    head.phase.fill(std::numeric_limits<float>::quiet_NaN());
    head.faults.fill(fault::stream_edge);
    head.state = beside.state;
    head.state.theta = wrap(head.state.theta - edge * head.state.theta_rate);
    sample_window window = *std::exchange(d_head_samples, std::nullopt);
    window.tuned = d_block.source.tuned();
    if (has_model)
        fit_end(window.until(edge + beside.count), 0, edge, beside, is_direct, head, 0);
    return head;
}

void stream_ends::append_tail(segment& last)
{
    const int count = last.count;
    if (!d_block.source.is_last_block() || count + edge != d_block.source.count() ||
        d_block.source.sound_periods() < d_block.source.count())
        return;
    const int first = std::max(d_block.source.count() - fitted_periods, 0);
    const auto [from, to] =
        d_block.source.samples_around(d_block.source.count(), window_margin, first);
    const sample_window window = d_tools.store.gather(
        d_block.source.samples(), from, to, d_block.source.first() + first, d_block.source.tuned());
    std::fill_n(last.phase.begin() + count, edge, std::numeric_limits<float>::quiet_NaN());
    std::fill_n(last.amplitude.begin() + count, edge, 0.0f);
    fit_end(window, count - first, -overlap, last, false, last, count);
    last.count += edge;
}

} // namespace gr::hpm::dsp
