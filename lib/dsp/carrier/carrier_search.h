// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "calibrator.h"

#include <optional>
#include <vector>

namespace gr::hpm::dsp
{

// Finds a calibration in one block, with no guess to start from.
class carrier_search
{
public:
    struct carrier {
        double theta_rate; // rad for each period
        double coherence;  // 1 for a clean signal, about 0.1 for noise
        double energy;     // mean sum of squares of the harmonics

        bool present() const { return coherence > 0.3; }
    };

    explicit carrier_search(const harmonic_layout& layout);

    carrier find_carrier(const period_span& span) const;

    // For equipment that is known already; `usual_misfit` is a share of the signal's energy.
    std::optional<calibration> resume(calibrator& fitter, calibration known, double usual_misfit,
                                      const period_span& span) const;

    std::optional<calibration> acquire(calibrator& fitter, const carrier& found,
                                       const period_span& span, int64_t period);

    // A drive that is starting up can pass for rough equipment, until the depth is seen to stay.
    bool may_be_starting(const block_fit& fit, int64_t period);
    void note_lock(double depth, int64_t period);

    // Whether the block last linearised is an interferometer's signal well above the noise.
    static bool is_credible(const block_fit& fit);

private:
    struct seed {
        double theta, depth, score;
    };
    static constexpr size_t most_seeds = 10;

    bool is_confirmed(double depth, int64_t period, double tolerance);
    bool is_steady(const block_fit& fit, const calibration& found, int64_t period);
    void gather_moments(const carrier& found, const period_span& span);
    seed best_theta(size_t depth_index, int first_row) const;
    size_t add_seeds(std::array<seed, most_seeds>& seeds, size_t count, size_t wanted,
                     int first_row);

    harmonic_layout d_layout;
    std::vector<harmonic_vector> d_planes; // two unit vectors for each depth and theta tried
    std::vector<seed> d_profile;           // the best theta at each depth
    matrix_of<max_dimensions> d_moments{};
    double d_locked_depth = 0;
    int64_t d_locked_at = 0;
    double d_unconfirmed_depth = 0;
    int64_t d_agreements = 0;
    int64_t d_unconfirmed_at = -block_periods;
};

} // namespace gr::hpm::dsp
