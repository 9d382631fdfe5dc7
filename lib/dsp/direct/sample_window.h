// SPDX-License-Identifier: GPL-3.0-or-later
// A stretch of samples, as the direct fit sees it.
#pragma once

#include "dsp/frontend/harmonic_bank.h"
#include "dsp/frontend/sinc_kernel.h"

#include <Eigen/Core>

#include <optional>

namespace gr::hpm::dsp
{

inline constexpr int window_margin = 6; // periods that a window reaches beyond its rows
inline constexpr int most_periods = block_periods + 2 * window_margin + 4;

// A view. Its times are in periods after `base`, so that they stay exact in a long run.
struct sample_window {
    double* values = nullptr;
    int count = 0;
    int64_t base = 0;
    double start = 0, step = 1;
    detuning tuned;      // theta is counted from the bank's oscillator here too
    double thinning = 1; // input samples for each of these

    double time(int n) const { return start + step * n; }
    double end() const { return time(count - 1); }
    double length() const { return step * count; }
    double centre() const { return double(base) + (start + end()) / 2; } // period
    double reach() const { return std::max(length() / 2, 1.0); }

    sample_window until(double last) const
    {
        sample_window part = *this;
        part.count = std::clamp(int((last - start) / step) + 1, 1, count);
        return part;
    }

    sample_window from(double first) const
    {
        const int skipped = std::clamp(int(std::ceil((first - start) / step)), 0, count - 1);
        sample_window part = *this;
        part.values += skipped;
        part.count -= skipped;
        part.start = time(skipped);
        return part;
    }

    // The means of every `group` samples, as far as `into` holds them.
    sample_window averaged(int group, Eigen::VectorXd& into) const
    {
        sample_window means = *this;
        means.values = into.data();
        means.count = std::min(count / group, int(into.size()));
        means.start += step * (group - 1) / 2;
        means.step *= group;
        for (int n = 0; n < means.count; ++n)
            into[n] = Eigen::VectorXd::Map(values + n * group, group).mean();
        return means;
    }
};

class sample_store
{
public:
    static constexpr int most_in_period = 1024; // twice what a depth of 150 rad needs

    // The most samples that a window of this many periods has.
    static int capacity(double samples_per_period, int periods);

    sample_store(double samples_per_period, int periods);

    // Samples from `from` to before `to`, thinned if a period has too many.
    sample_window gather(const sample_queue& samples, int64_t from, int64_t to, int64_t base,
                         const detuning& tuned);

private:
    double d_ratio;
    int d_thinning;
    std::optional<sinc_kernel> d_low_pass;
    Eigen::VectorXd d_values;
};

} // namespace gr::hpm::dsp
