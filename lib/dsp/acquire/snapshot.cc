// SPDX-License-Identifier: GPL-3.0-or-later
#include "snapshot.h"

#include "dsp/tuning.h"

namespace gr::hpm::dsp
{

void snapshot::measure_noise()
{
    if (const int count = clean(); count >= high_pass::least_count)
        noise_meter.measure(span(count), source.leakage());
}

std::optional<int> snapshot::inspect()
{
    source.mend_clicks();
    source.look_for_rails();
    measure_noise();
    return clean() < high_pass::least_count ? std::nullopt : noise_meter.next_jump(0);
}

void snapshot::mark_jump(int column, fault cause)
{
    for (std::optional<int> t = column; t && *t <= column + 2 * harmonic_bank::reach_periods;
         t = noise_meter.next_jump(*t + 1))
        source.mark(*t, cause);
    has_jumped = true;
    measure_noise();
}

void snapshot::end_before(int column)
{
    source.end_before(column);
    measure_noise();
}

bool snapshot::tune_to(calibration& at)
{
    const detuning before = source.tuned();
    const double offset = at[parameter::theta + 1] / two_pi;
    if (!(std::abs(offset) > tuning.retuned_offset &&
          std::abs(before.share + offset) < tuning.widest_detuning) ||
        layout.aliased)
        return false;
    source.retune(before.share + offset);
    follow_retuning(at, before, source);
    return true;
}

void snapshot::retune(double share)
{
    source.retune(share);
    observe(window.count);
}

void snapshot::inspect_for_search()
{
    const std::optional<int> jump = inspect();
    // Where a stretch begins anyway, a few periods are a small price for a clean fit.
    if (clean() >= high_pass::least_count && noise_meter.starts_roughly())
        source.mark(0, is_at_start() ? fault::stream_edge : fault::acquiring);
    if (!jump)
        return;
    // If enough periods precede the jump, lock on them and let the jump test judge it. Jumps too
    // close together for a lock between them are part of the signal, and count as noise.
    constexpr int enough = least_to_lock + period_source::guard + harmonic_bank::reach_periods;
    const std::optional<int> next = noise_meter.next_jump(*jump + 2 * period_source::guard);
    if (*jump >= enough && !is_short_record())
        end_before(*jump - harmonic_bank::reach_periods);
    else if (!next || *next - *jump > enough + 2 * period_source::guard)
        mark_jump(*jump, fault::lost_samples);
}

void snapshot::observe(int count, bool with_baseband)
{
    if (with_baseband)
        source.measure_baseband();
    window.assign(span(clean()), count, source.first(), noise_meter.noise());
}

sample_window snapshot::gather_samples(sample_store& store, int count) const
{
    const auto [from, to] = source.samples_around(count, window_margin);
    return store.gather(source.samples(), from, to, source.first(), source.tuned());
}

// Returns whether the block has changed by more than its noise.
bool snapshot::revise_tones(residuals& problem, estimate& fit, bool may_add)
{
    tone_set tones = source.tones();
    const bool suspect =
        may_add && (fit.residual.normal > 1.1 * fit.residual.noise + fit.residual.floor ||
                    !fit.at.weights.isOnes(0));
    if ((tones.count == 0 && !suspect) || layout.needs_sweep() || window.count < least_to_lock)
        return false;
    problem.project(window, fit, false);
    const tone_fit fitter(problem, window, fit);
    const bool changed = fitter.refine(tones) || (suspect && fitter.add_one(tones));
    source.cancel(tones);
    observe(window.count, false);
    return changed;
}

void follow_retuning(calibration& at, const detuning& before, const period_source& source)
{
    if (source.tuned().share == before.share)
        return;
    at.move_origin(double(source.first()));
    at[parameter::theta + 1] -= source.tuned().rate() - before.rate();
}

} // namespace gr::hpm::dsp
