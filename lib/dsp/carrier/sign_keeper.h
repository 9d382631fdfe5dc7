// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "calibration.h"

#include <optional>

namespace gr::hpm::dsp
{

// The drive's phase over a stretch of periods, as theta and its rate would be.
struct drive_phase {
    double theta, theta_rate;
};

// Empty unless the reference channel's first `count` periods hold one steady tone.
std::optional<drive_phase> measure_drive(const harmonic_rows& reference, int count);

// The signal fits theta + pi with the phase negated as well as it fits theta. This chooses.
class sign_keeper
{
public:
    // `reference_phase`: by how much the modulation is expected to lead the reference, in rad.
    explicit sign_keeper(double reference_phase) : d_lead(reference_phase) {}

    // Power modulation beyond this share tells the two apart, since it turns with the drive.
    static constexpr double telling_power = 0.02;

    bool negated() const { return d_negated; }
    double true_theta(double theta) const { return wrap(theta + (d_negated ? pi : 0)); }

    // The modulation's lead over the reference: as measured, once it has been.
    double lead() const { return d_lead; }
    void follow_drive(double theta, double drive_theta);

    // With nothing to go by, theta at the stream's start is taken to be within pi / 2 of 0.
    void start(const calibration& found, int64_t period);

    // Keeps the end of a good stretch of phases, the first of which is at `period`.
    void note(const float* phase, int count, int64_t period);

    // After a break. `expected` is the calibration from before it, carried forward.
    void resume(const calibration& expected, const calibration& found, bool samples_lost,
                const float* phase, int count, int64_t period);

private:
    struct motion {
        double period, phase, slope, curvature;
    };
    static constexpr int baseline = 4; // periods between the phases that are differenced

    static motion motion_at(const float* phase, int64_t period);
    double cost_of(const motion& next, double sign) const;

    bool d_negated = false;
    double d_lead;
    std::optional<motion> d_last;
};

} // namespace gr::hpm::dsp
