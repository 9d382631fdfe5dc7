// SPDX-License-Identifier: GPL-3.0-or-later
// The periods that a fit is made to. See "Windows" in docs/estimator.md.
#pragma once

#include "dsp/model/calibration.h"

namespace gr::hpm::dsp
{

inline constexpr int max_observations = 256;

// Columns of harmonics as measured, the baseband last, at evenly spaced periods.
struct observations {
    explicit observations(const harmonic_layout& layout);

    // Appends column `t` of a span that starts at period `first`.
    void append(const period_span& span, int t, int64_t first);
    // Becomes the first `taken` columns of that span.
    void assign(const period_span& span, int taken, int64_t first, double noise_variance);
    // Becomes every `every`-th column of `all`, which may be itself, from column `from` on.
    void assign(const observations& all, int every, int from = 0);

    double centre() const { return (period[0] + period[count - 1]) / 2; }
    double reach() const { return std::max((period[count - 1] - period[0]) / 2, 1.0); }
    bool is_consecutive() const { return period[1] - period[0] == 1; }

    Eigen::MatrixXd rows, rates; // the second is the first's change in a period
    std::array<double, max_observations> period{};
    int count = 0;
    double noise = 0; // variance of an I/Q component
};

// The share of a turn that these phases cover: 1 less the widest gap between them.
double coverage_of(const double* phases, int count);

// Past periods, whose spacing doubles whenever the store fills, until they span a whole turn of the
// phase.
class history
{
public:
    explicit history(const harmonic_layout& layout) : d_kept(layout) {}

    void restart();
    void drop_older_half() { keep(1, d_kept.count / 2); }
    // From the first `count` columns of a span that starts at period `first`, skipping those that
    // it has. `tracked` and `phases` are null until there is a lock. Returns whether it took any.
    bool add(const period_span& span, int count, int64_t first, double noise,
             const calibration* tracked, const float* phases);

    const observations& window() const { return d_kept; }
    double coverage() const;
    // In rad, if the tracked depth has moved one way throughout; otherwise 0.
    double depth_trend() const;

    // The calibration, with theta and the depth on the lines that they were tracked along.
    calibration start_from(calibration tracked) const;

private:
    struct column {
        double theta, depth, phase; // theta is unwrapped
    };

    void keep(int every, int from);

    observations d_kept;
    std::array<column, max_observations> d_tracked{};
    int64_t d_next = 0; // period
    int d_stride = 1;
    double d_last_theta = 0, d_last_period = 0;
};

} // namespace gr::hpm::dsp
