// SPDX-License-Identifier: GPL-3.0-or-later
// The signal fits theta + pi with the phase negated as well as it fits theta. This file chooses
// between the two. See "The sign" in docs/estimator.md.
#pragma once

#include "dsp/calibrate/estimate.h"
#include "dsp/frontend/period_source.h"

#include <optional>

namespace gr::hpm::dsp
{

// The drive's phase in rad, and its rate in rad per period, defined as for theta.
struct drive_phase {
    double theta, theta_rate;
};

// Empty unless the reference channel's first `count` periods hold one steady tone.
std::optional<drive_phase> measure_drive(const harmonic_rows& reference, int count);

// Marks as no_reference the periods in which the reference channel lacks that tone.
void mark_missing_drive(const harmonic_rows& reference, const std::optional<drive_phase>& drive,
                        int count, period_faults& faults);

// Each `is_reversed` says whether a calibration must be mirrored.
class sign_resolver
{
public:
    // `reference_phase`: by how much the modulation is expected to lead the reference, in rad.
    explicit sign_resolver(double reference_phase) : d_lead(reference_phase) {}

    // The modulation's lead over the reference: as measured, once it has been.
    double lead() const { return d_lead; }
    bool is_reversed_by_drive(double theta, double drive_theta);

    // Power modulation, an even harmonic of the drive or an asymmetric fringe tells the two signs
    // apart. Empty if the equipment has none of them clearly, or has changed.
    static std::optional<bool> is_reversed_by_flaws(const calibration& known, const estimate& found,
                                                    const harmonic_layout& layout);

    // A receiver's oscillator is known only to within pi, so a break may add that to the phase.
    void expect_half_turns() { d_turn = pi; }

    // Keeps the end of a good stretch of phases, the first of which is at `period`.
    void note(const float* phase, int count, int64_t period);

    struct crossing {
        bool reversed;
        bool guessed;    // the data do not settle it
        double lost = 0; // periods, as far as the device is believed
    };

    // Chooses the sign after a break. `before` is the old calibration, extrapolated across the
    // break, in which the device reports `lost` periods missing. `phase` is demodulated with the
    // new calibration `found`, from `period` on.
    crossing cross_break(const calibration& before, const calibration& found, double lost,
                         bool jumped, const float* phase, int64_t period);

    // Combines the result of cross_break() with the sign that the flaws indicate, `reversed`. A fit
    // that is not `exact` may have the wrong flaws.
    static crossing with_flaws(const crossing& by_clock, bool reversed, bool jumped, bool exact);

    // By how much the phase has moved from the last one noted to this, if that is known to well
    // within a turn.
    std::optional<double> leap_to(const float* phase, int64_t period, double lost) const;

private:
    struct motion {
        double period, phase, slope, curvature;
    };
    static constexpr int baseline = 4; // periods between the phases that are differenced

    static motion motion_at(const float* phase, int64_t period);
    struct join {
        double advance, uncertainty; // rad
        double cost;                 // a chi-squared
    };
    join join_with(const motion& next, double sign) const;

    // What the carrier's clock and the phase's motion each say of the sign, if `lost` is right.
    struct evidence {
        bool carrier_unbroken, reversed; // by the clock
        bool is_smooth;                  // the gap is short enough for the motion to tell
        double kept, changed;            // the cost of the join with the clock's sign, and without

        bool settles() const;
        bool overrules_clock() const { return is_smooth && kept > 10 * changed + 4; }
    };
    evidence weigh(const calibration& before, const calibration& found, double lost,
                   motion next) const;
    crossing cross_stamped_break(const evidence& if_true, const evidence& if_false, double lost);

    double d_lead;
    double d_turn = two_pi;    // rad, to within which the phase runs on across a break
    bool d_stamps_err = false; // the device has given a false time
    std::optional<motion> d_last;
};

} // namespace gr::hpm::dsp
