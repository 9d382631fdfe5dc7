// SPDX-License-Identifier: GPL-3.0-or-later
#include "array_channel.h"

#include "dsp/frontend/row_math.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

row_figures figures_of(const signal_state& state, const row_band& band, double mod_freq)
{
    return {state.depth,
            state.carrier_offset(),
            state.amplitude,
            state.power_modulation,
            state.noise,
            state.misfit,
            band.bandwidth_of(state) * mod_freq,
            double(state.unconfirmed),
            state.scale_error,
            state.resting_variance,
            state.offset_error,
            std::cos(state.reference_lead),
            std::sin(state.reference_lead)};
}

array_channel::array_channel(const tracker_settings& input, const row_settings& output,
                             size_t most_rows, const tracker* partner)
    : d_tracker(input, partner), d_writer(output, input), d_mod_freq(input.mod_freq)
{
    phase.reserve(most_rows);
    amplitude.reserve(most_rows);
    error.reserve(most_rows);
    faults.reserve(most_rows);
    d_marks.reserve(most_rows + 2);
    d_marks.push_back({});
}

void array_channel::feed(const float* samples, const float* reference, size_t count)
{
    for (size_t fed = 0; fed < count; write_segments())
        fed += d_tracker.source().feed(samples + fed, reference ? reference + fed : nullptr,
                                       count - fed);
}

void array_channel::finish()
{
    d_tracker.source().finish();
    write_segments();
    keep(d_writer.flush(), d_marks.back().period);
}

void array_channel::scout(const float* samples, const float* reference, size_t count)
{
    size_t fed = 0;
    if (!samples)
        d_tracker.source().finish();
    while (!d_has_scouted) {
        if (const segment* next = d_tracker.next()) {
            d_has_scouted = next->first > tuning.least_scouted && d_tracker.has_seen_enough();
            note_lock(*next);
        } else if (fed < count) {
            fed += d_tracker.source().feed(samples + fed, reference ? reference + fed : nullptr,
                                           count - fed);
        } else if (samples) {
            return;
        } else {
            d_has_scouted = true;
        }
    }
    // A plane that only covered a brief disturbance is a poor calibration for the whole record.
    if (d_model_lead > 0 && d_tracker.current_calibration()->is_plane)
        d_tracker.restore(*d_last_model);
}

void array_channel::note_lock(const segment& next)
{
    if (!next.tracked)
        return;
    const std::optional<calibration> now = d_tracker.current_calibration();
    d_model_lead += now->is_plane ? -next.count : next.count;
    if (!now->is_plane)
        d_last_model = now;
}

void array_channel::write_segments()
{
    while (const segment* next = d_tracker.next_output(false, [](const segment&) {}))
        keep(d_writer.write(*next), next->first);
}

void array_channel::keep(const row_batch& rows, int64_t period)
{
    if (rows.count == 0)
        return;
    d_marks.push_back({d_written, period, rows.state});
    d_written += rows.count;
    const auto append = [&](auto& to, const auto& from) {
        to.insert(to.end(), from.begin(), from.begin() + rows.count);
    };
    append(phase, rows.phase);
    append(amplitude, rows.amplitude);
    append(error, rows.error);
    append(faults, rows.faults);

    const auto valid =
        int(std::count(rows.faults.begin(), rows.faults.begin() + rows.count, fault::none));
    period_row errors;
    std::copy_n(rows.error.begin(), block_periods, errors.begin());
    for (int t = 0; t < rows.count && valid < rows.count; ++t)
        if (rows.faults[t] != fault::none) {
            ++d_tally.rows[size_t(rows.faults[t])];
            errors[t] = 0;
        }
    if (valid == 0)
        return;
    d_tally.rows[size_t(fault::none)] += valid;
    d_tally.variance += sum_of_squares(errors, rows.count);
    const row_figures figures = figures_of(rows.state, d_writer.band(), d_mod_freq);
    for (size_t i = 0; i < figures.size(); ++i)
        d_tally.figures[i] += valid * figures[i];
}

const array_channel::mark& array_channel::mark_at(int64_t row) const
{
    const auto is_before = [](int64_t wanted, const mark& next) { return wanted < next.row; };
    return *(std::upper_bound(d_marks.begin(), d_marks.end(), row, is_before) - 1);
}

void array_channel::drop(size_t rows)
{
    const auto shorten = [&](auto& held) {
        held.erase(held.begin(), held.begin() + ptrdiff_t(rows));
    };
    shorten(phase);
    shorten(amplitude);
    shorten(error);
    shorten(faults);
    const mark* oldest = &mark_at(d_written - int64_t(phase.size()));
    d_marks.erase(d_marks.begin(), d_marks.begin() + (oldest - d_marks.data()));
}

} // namespace gr::hpm::dsp
