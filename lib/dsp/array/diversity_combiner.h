// SPDX-License-Identifier: GPL-3.0-or-later
// One phase from the branches of a polarisation-diversity receiver. See docs/measuring.md.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace gr::hpm::dsp
{

// Each branch is the sensor's phase plus an offset of its own, which wanders with the polarisation
// and jumps by half a turn in a fade. The offsets are measured against one strong branch, the
// pivot, so the result cannot drift away from that.
class diversity_combiner
{
public:
    struct row {
        double phase = 0, error = 0; // rad, and rad rms
        bool is_valid = false;
        size_t pivot = 0;
    };

    // A straight line through the recent past, by recursive least squares.
    struct moving_offset {
        double value = 0, rate = 0; // rad, and rad in a row
        double variance = 0, covariance = 0, rate_variance = 0;

        void advance();
        void correct(double miss, double miss_variance);
    };

    struct branch {
        std::optional<moving_offset> offset; // none until it has been measured
        double scatter = 1;                  // about the pivot, over the variance that is stated
        double usual_weight = 0;
        bool is_stranger = false;           // it does not follow the pivot at all
        double share = 0, disagreement = 0; // sums over the rows; the second of is_stranger
    };

    explicit diversity_combiner(size_t branches) : d_branches(branches), d_weights(branches) {}

    // One of each for every branch. An error that is NaN marks a branch that is not valid.
    row step(const double* phases, const double* errors);

    const std::vector<branch>& branches() const { return d_branches; }

private:
    struct reading {
        double correction, weight; // to the pivot's phase in rad, and 1 / its variance
    };

    // Returns false if no branch carries the last row's phase on.
    bool choose_pivot();
    void hand_over(size_t pivot);
    // Also updates the branch's offset.
    static reading follow(branch& other, double difference, double own_variance,
                          double pivot_variance);

    std::vector<branch> d_branches;
    std::vector<double> d_weights; // 1 / the stated variance in this row, or 0
    size_t d_pivot = 0;
    row d_last;
};

} // namespace gr::hpm::dsp
