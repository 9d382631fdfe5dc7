// SPDX-License-Identifier: GPL-3.0-or-later
#include "search.h"

#include "dsp/calibrate/pruning.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr term_set usual_flaws = set_of({term::rise, term::power, term::drive_2_3, term::response});
constexpr double close_cost = 30;        // a coarse fit within this of the best may yet win
constexpr double far_cost = 500;         // a coarse fit this far behind the best cannot win
constexpr double starting_misfit = 2e-3; // of the fringes' rms; a drive that ramps up misfits less
constexpr double unfitted = std::numeric_limits<double>::infinity();

bool differ_in_depth(const calibration& a, const calibration& b)
{
    return std::abs(std::log(first_harmonic_depth(a) / first_harmonic_depth(b))) > 0.2;
}

// A plain sensor whose depth or Um moves, and that then fits closely.
bool is_starting(const estimate& fit)
{
    const bool shallow = fit.at[p::depth] < tuning.shallow_depth;
    return (is_unsteady(fit.at) || (shallow && fit.terms[term::depth_rate]) ||
            may_be_starting(fit.at, fit.residual.coverage, 0)) &&
           fit.residual.systematic_share() < starting_misfit &&
           (shallow || fit.residual.amplitude_share < square(3 * starting_misfit));
}

// Of equal fits, the shallowest.
double rank(const estimate& fit, double cost) { return cost + 2 * fit.at[p::depth]; }

// The phase absorbs most interference in the baseband, so a fit that uses it may show little
// misfit. Its phase then differs from the harmonics' phase by more than their own error.
bool baseband_helps(const calibrated& with, const calibrated& without,
                    const harmonic_layout& layout)
{
    const int count = without.fit.residual.count;
    double agreement = 0;
    for (const int sign : {1, -1}) {
        std::complex<double> sum = 0;
        for (int t = 0; t < count; ++t)
            sum += std::polar(1.0, with.fit.phase[t] - sign * without.fit.phase[t]);
        agreement = std::max(agreement, std::abs(sum) / count);
    }
    const double own = square(without.phase_error(layout));
    const double excess = 2 * (1 - agreement) - tuning.noise_margin * own;
    return square(with.phase_error(layout)) + std::max(excess, 0.0) < square(0.9) * own;
}

} // namespace

search::search(calibrator& fitter)
    : d_fitter(fitter), d_finder(fitter.layout()), d_seeder(fitter.solver().problem().model()),
      d_coarse(fitter.layout())
{
    d_seeds.reserve(seeder::most_seeds);
    d_candidates.reserve(seeder::most_seeds + 2);
}

// Fits each candidate to a few of the periods, and puts the best first.
void search::coarse_fit(const observations& window, const term_set& terms, int rounds)
{
    d_coarse.assign(window, 1 + window.count / (d_seeder.sees_motion() ? 32 : 8));
    for (estimate& next : d_candidates) {
        next.terms |= terms;
        next.terms[term::rise] = next.at.ramp;
        next.terms[term::power_2] = next.at.any(p::power + 2, p::background);
        next.terms[term::drive_4_5] = next.at.any(p::drive_harmonic(4), p::echo);
        next.at.rescale();
        next.at.negligible = 1e-3;
        d_fitter.solver().minimise(
            d_coarse, prior(next.at, d_fitter.layout(), window.reach(), false), next, rounds);
    }
    std::sort(d_candidates.begin(), d_candidates.end(), [](const estimate& a, const estimate& b) {
        return rank(a, a.cost) < rank(b, b.cost);
    });
}

void search::finish(const observations& window, const estimate& candidate, outcome& so_far)
{
    calibrated found = d_fitter.calibrate(window, candidate, false);
    const refusal reason = validate(found, window, d_fitter.layout());
    if (!std::isfinite(found.score))
        return;
    std::optional<calibrated>& best = so_far.best;
    if (!best) {
        so_far = {reason, found};
        return;
    }
    // A fit whose further flaws do not clearly lower the error is not a competitor.
    const auto displaces = [&](const estimate& plainer, const estimate& fuller) {
        return plainer.at.departure() < fuller.at.departure() / 4 &&
               !earns_its_flaws(fuller, plainer, d_fitter.layout());
    };
    if (displaces(best->fit, found.fit))
        return;
    const bool is_plainer = displaces(found.fit, best->fit);
    if (!is_plainer && differ_in_depth(best->fit.at, found.fit.at))
        d_rival_score = std::min(d_rival_score, std::max(best->score, found.score));
    if (is_plainer || rank(found.fit, found.score) < rank(best->fit, best->score))
        so_far = {reason, found};
}

// Calibrates the best few candidates on the whole window.
void search::finish_the_best(const observations& window, outcome& so_far)
{
    constexpr int finalists = 3;
    int done = 0;
    for (auto next = d_candidates.begin(); next != d_candidates.end() && done < finalists; ++next) {
        const bool explained = so_far.best && so_far.best->fit.residual.is_explained();
        const double behind = next->cost - d_candidates[0].cost;
        if (done > 0 && (behind > far_cost || !has_effort_left() ||
                         (explained && (so_far.best->fit.residual.coverage > tuning.swept ||
                                        behind > close_cost))))
            break;
        const auto alike = [&](const estimate& earlier) {
            return earlier.terms == next->terms && earlier.at.ramp == next->at.ramp &&
                   std::abs(earlier.at[p::depth] / next->at[p::depth] - 1) < 0.03 &&
                   std::abs(std::sin(earlier.at[p::theta] - next->at[p::theta])) < 0.05;
        };
        const double hopeless =
            2 *
            (next->residual.coverage > tuning.swept ? tuning.swept_misfit : tuning.resting_misfit);
        if (next->residual.in_phase_share() < hopeless &&
            std::none_of(d_candidates.begin(), next, alike)) {
            finish(window, *next, so_far);
            ++done;
        }
    }
}

// A drive that is starting would otherwise be explained by flaws, wrongly and at great cost.
void search::add_moving(const observations& window, const term_set& terms)
{
    if (d_candidates.empty() || d_fitter.layout().needs_sweep())
        return;
    estimate moving = d_candidates[0];
    moving.terms |= terms | set_of({term::depth_rate, term::depth_bend});
    d_fitter.solver().minimise(d_coarse, prior(moving.at, d_fitter.layout(), window.reach(), false),
                               moving, 12);
    if (moving.cost < d_candidates[0].cost - close_cost)
        d_candidates.insert(d_candidates.begin(), moving);
}

void search::add_flawed_seeds(const calibration& frame)
{
    d_seeder.add_from_baseband(d_seeds);
    d_seeder.add_from_waveforms(d_seeds);
    calibration equipment = frame;
    equipment[p::response + 2] = 1; // a slow photodiode
    d_seeder.add_from_grid(equipment, 1, d_seeds);
    equipment = frame;
    equipment.ramp = true;
    for (const double rise : {0.5, 0.88}) {
        equipment[p::rise] = rise;
        d_seeder.add_from_grid(equipment, 1, d_seeds);
    }
}

bool search::only_wanders(const observations& window, estimate fit)
{
    d_fitter.solver().problem().project(window, fit, true);
    return d_fitter.solver().only_wanders(window, fit);
}

search::outcome search::explore(const observations& window, const calibration& frame, bool thorough)
{
    constexpr size_t shortlist = 6;
    const harmonic_layout& layout = d_fitter.layout();
    outcome found;
    d_rival_score = unfitted;
    d_effort_limit = d_fitter.solver().problem().effort() + tuning.effort_per_calibration;
    const auto is_explained = [&] { return found.best && found.best->fit.residual.is_explained(); };

    // A plain sensor, which is cheap to try.
    d_seeder.survey(window, frame);
    d_seeds.clear();
    d_seeder.add_from_grid(frame, 2, d_seeds);
    d_candidates = d_seeds;
    for (estimate& next : d_candidates)
        next.at.set_complex(p::background, 0);
    coarse_fit(window, d_fitter.core(), 6);
    add_moving(window, {});
    std::optional<estimate> plain;
    if (!d_candidates.empty())
        plain = d_candidates[0];
    if (frame.rows() == layout.dimensions)
        d_plain = plain;
    if (plain && is_starting(*plain))
        return {refusal::drive_changing, {}};
    // So faint a second harmonic suits any depth, with a Um that drifts to match.
    if (plain && plain->residual.is_noise() && plain->at[p::depth] < tuning.shallow_depth / 2) {
        d_candidates.erase(d_candidates.begin() + 1, d_candidates.end());
        finish_the_best(window, found);
        const bool stays = found.best && found.best->fit.at[p::depth] < tuning.shallow_depth;
        return stays ? found : outcome{refusal::drive_changing, {}};
    }
    if (plain && (plain->residual.is_explained() || layout.needs_sweep()))
        finish_the_best(window, found);
    if (is_explained() && !found.best->fit.at.any(p::drive, p::gains + layout.dimensions))
        return found;
    // Keep the plain sensor's fit, unless flaws do clearly better.
    if (plain && !found.best && plain->residual.in_phase_share() < 2 * tuning.swept_misfit) {
        calibrated as_it_is = d_fitter.calibrate(window, *plain, false, false);
        if (std::isfinite(as_it_is.score))
            found = {validate(as_it_is, window, layout), as_it_is};
    }
    if (!thorough || (found.best && only_wanders(window, found.best->fit)))
        return found;

    // Then the usual flaws, from more starts.
    if (!layout.needs_sweep())
        add_flawed_seeds(frame);
    d_candidates = d_seeds;
    term_set terms = d_fitter.core() | (layout.needs_sweep() ? set_of({term::power}) : usual_flaws);
    if (layout.is_from_receiver())
        terms ^= set_of({term::response, term::receiver, term::receiver_edge});
    coarse_fit(window, terms, 5);
    if (d_candidates.size() > shortlist)
        d_candidates.erase(d_candidates.begin() + shortlist, d_candidates.end());
    const bool moves = d_seeder.sees_motion() && !layout.needs_sweep();
    if (moves)
        terms |= set_of({term::echo, term::feedback});
    coarse_fit(window, terms, 12);
    add_moving(window, set_of({term::power_rate}));
    finish_the_best(window, found);

    // A sine with many harmonics may be a ramp, and a ramp that fits badly a sine.
    if (!found.best || layout.needs_sweep())
        return found;
    const estimate best = found.best->fit;
    // Large flaws and free drift together can mimic any short arc of a plain sensor.
    const bool bends =
        (best.terms & set_of({term::power_rate, term::power_bend, term::depth_bend})).any() ||
        (best.terms[term::carrier_bend] && (best.terms >> term::power).count() > 1);
    if (bends && best.residual.coverage <= tuning.swept && plain) {
        const double share = plain->residual.systematic_share();
        const bool turned = 2 * plain->at.excursion(p::depth, window.reach()) >
                            tuning.steady_depth * plain->at[p::depth];
        const bool disagrees = differ_in_depth(plain->at, best.at) || is_unsteady(plain->at);
        if ((disagrees && share < 2 * tuning.resting_misfit) ||
            (turned && share < starting_misfit && best.at.any(p::drive, p::capacity)))
            return {refusal::drive_changing, {}};
    }
    if (best.at.ramp
            ? best.residual.systematic_share() > tuning.resting_misfit / 10
            : !is_explained() || (best.terms & set_of({term::drive_4_5, term::pattern})).any()) {
        d_candidates.assign(1, estimate(with_other_waveform(best.at)));
        d_candidates[0].at.values.tail(p::capacity - p::gains).setZero();
        d_candidates[0].terms =
            best.terms & ~set_of({term::drive_6_8, term::drive_9_12, term::band_edge, term::ripple,
                                  term::pattern});
        coarse_fit(window, terms, 12);
        finish_the_best(window, found);
    }
    return found;
}

// Four samples a period are cos(phase +- a) and cos(phase +- b). They stay the same if a, b and the
// phase are each taken from pi, which is another depth and theta, with the phase reversed.
void search::choose_alias(const observations& window, double expected_theta, calibrated& found)
{
    const calibration& at = found.fit.at;
    if (d_fitter.layout().samples_per_period != 4)
        return;
    const auto folded = [](double angle) { return std::copysign(pi, angle) - angle; };
    const double a = folded(at[p::depth] * std::sin(at[p::theta]));
    const double b = folded(at[p::depth] * std::cos(at[p::theta]));
    estimate alias = found.fit;
    alias.at[p::depth] = std::hypot(a, b);
    alias.at[p::theta] = std::atan2(a, b);
    const auto miss = [&](const calibration& of) {
        return std::abs(std::remainder(of[p::theta] - expected_theta, pi));
    };
    if (alias.at[p::depth] > pi || miss(alias.at) > miss(at) / 2)
        return;
    const calibrated other = d_fitter.calibrate(window, alias, false);
    if (other.score < found.score + tuning.rival_cost && is_credible(other.fit))
        found = other;
}

search::outcome search::start_afresh(const observations& window, double theta_rate, scope allowed)
{
    const harmonic_layout& layout = d_fitter.layout();
    calibration frame(layout);
    frame.origin = window.centre();
    frame[p::theta + 1] = theta_rate;
    const auto explore_and_compare = [&] {
        outcome found = explore(window, frame, allowed != scope::plain);
        // A residual far below the measured noise shows that the "noise" is the phase's own motion.
        const misfit* residual = found.best ? &found.best->fit.residual : nullptr;
        if (d_seeder.sees_whole_turns() &&
            !(residual && residual->is_explained() &&
              residual->normal + residual->floor > residual->noise / 4))
            found.reason = refusal::too_fast;
        if (found.reason == refusal::none && found.best->fit.residual.coverage <= tuning.swept &&
            d_rival_score < found.best->score + tuning.rival_cost)
            found.reason = refusal::two_depths;
        return found;
    };
    outcome found = explore_and_compare();

    // At a shallow depth most of cos(phase) is in the baseband.
    const double power =
        window.rows.topLeftCorner(layout.dimensions, window.count).squaredNorm() / window.count;
    const bool noisy = found.reason == refusal::none
                           ? found.best->fit.residual.noise_gain * found.best->fit.residual.noise >
                                 square(tuning.baseband_error)
                           : window.noise > square(tuning.baseband_error) * power;
    if (!noisy || allowed != scope::baseband || layout.aliased || layout.is_from_receiver() ||
        !d_seeder.sees_motion())
        return found;
    frame.weights.setOnes(layout.dimensions + 1);
    const outcome wider = explore_and_compare();
    const bool helps =
        wider.reason == refusal::none && wider.best->fit.residual.coverage > tuning.swept &&
        (found.reason != refusal::none || baseband_helps(*wider.best, *found.best, layout));
    return helps ? wider : found;
}

} // namespace gr::hpm::dsp
