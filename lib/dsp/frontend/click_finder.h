// SPDX-License-Identifier: GPL-3.0-or-later
// Single bad samples, found by the marks that they leave in the harmonics.
// See "Clicks" in docs/estimator.md.
#pragma once

#include "dsp/model/linear_algebra.h"
#include "harmonic_bank.h"

namespace gr::hpm::dsp
{

class click_finder
{
public:
    static constexpr int most_clicks = 24; // in a block

    struct click {
        int64_t sample;
        double excess; // over what it should have been
    };

    struct findings {
        std::array<click, most_clicks> clicks;
        int count = 0;
        int undecided = block_periods; // first column of a mark that runs off the end
    };

    explicit click_finder(const harmonic_layout& layout);

    // In the columns from `from` on, of a span that starts at period `first`. `floor` is a sum of
    // squares over the rows that rounding may explain.
    findings find(const harmonic_bank& bank, const period_span& span, int from, int64_t first,
                  double floor);

private:
    // The signature of a unit error in one sample, in the high-passed harmonics. It is the outer
    // product of `of_row` and `of_column`.
    struct mark {
        int64_t sample;
        int column;
        std::array<double, max_dimensions> of_row;
        std::array<double, block_periods> of_column;
        int from, to; // the columns that it reaches
    };

    mark mark_of(const harmonic_bank& bank, int64_t sample) const;
    double overlap(const mark& a, const mark& b) const;
    double overlap(const mark& a, const harmonic_rows& rows) const;
    mark likeliest_near(const harmonic_bank& bank, int column, double& gain) const;
    bool add_with_twin(const harmonic_bank& bank, const mark& next);
    void fit_marks();
    void measure_power(const harmonic_rows& rows, period_row& power) const;
    double sum_near(const period_row& power, int column) const;

    harmonic_rows d_passed{}, d_residual{};
    period_row d_residual_power{};
    harmonic_layout d_layout;
    double d_outlier_ratio;
    int64_t d_first = 0;
    int d_from = 0, d_to = 0; // columns that the high-pass has
    std::array<mark, most_clicks> d_marks{};
    bounded_vector<most_clicks> d_excesses;
    int d_count = 0;
};

} // namespace gr::hpm::dsp
