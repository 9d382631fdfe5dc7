// SPDX-License-Identifier: GPL-3.0-or-later
#include "error_tally.h"

#include "dsp/angles.h"
#include "dsp/checks.h"

#include <algorithm>

namespace gr::hpm::dsp
{

error_tally::error_tally(int samples_per_period, int window, size_t history)
    : d_samples_per_period(size_t(
          require_between("samples_per_period", samples_per_period, 1, max_samples_per_period))),
      d_window(size_t(require_between("window", window, 1, max_window))), d_history(history)
{
    rewind();
}

void error_tally::clear_totals() { d_totals = {}; }

void error_tally::rewind()
{
    clear_totals();
    d_wanted = d_window.size();
    d_started = false;
}

void error_tally::add_truth(const float* truth, size_t count)
{
    for (size_t i = 0; i < count; ++i) {
        d_window[d_oldest] = truth[i];
        d_oldest = d_oldest + 1 == d_window.size() ? 0 : d_oldest + 1;
    }
    d_wanted -= count;
}

error_sample error_tally::compare(double demodulated)
{
    d_wanted = d_samples_per_period;
    const size_t size = d_window.size();
    const double before = truth((size - 1) / 2);
    const double centre = before + wrap(truth(size / 2) - before) / 2;
    const double error = wrap(demodulated - centre);
    const double predicted = predict(centre);
    if (!std::isfinite(error) || !std::isfinite(truth(0) + truth(size - 1))) {
        ++d_totals.skipped;
        return {demodulated, error, predicted};
    }
    count_slip(demodulated, centre);
    d_history[d_totals.count % d_history.size()] = {d_unwrapped, error, predicted};
    ++d_totals.count;
    d_totals.peak = std::max(d_totals.peak, std::abs(error));
    d_totals.sum += error;
    d_totals.sum_of_squares += square(error);
    // In this order, a prediction that is unknown (NaN) stays so.
    d_totals.predicted_peak = std::max(std::abs(predicted), d_totals.predicted_peak);
    d_totals.predicted_sum_of_squares += square(predicted);
    return {d_unwrapped, error, predicted};
}

double error_tally::predict(double centre) const
{
    const size_t size = d_window.size();
    if (size < 3)
        return 0;
    // Differences across the whole window, which float32 rounding disturbs least.
    const double half = double(size - 1) / 2;
    const double rise = wrap(truth(size - 1) - centre);
    const double fall = wrap(truth(0) - centre);
    const double slope = (rise - fall) / (2 * half);
    const double curvature = (rise + fall) / (square(half) - (size % 2 ? 0 : 0.25));
    const std::array<double, 3> factors{slope, curvature, square(slope)};
    const double cosine = std::cos(2 * centre);
    const double sine = std::sin(2 * centre);
    double sum = 0;
    for (size_t i = 0; i < factors.size(); ++i)
        sum += factors[i] * (d_terms[i][0] + d_terms[i][1] * cosine + d_terms[i][2] * sine);
    return sum;
}

void error_tally::count_slip(double demodulated, double centre)
{
    // A step between two values within +-pi may be a mere wrap; any other is taken as it is.
    const bool may_wrap = std::max(std::abs(demodulated), std::abs(d_previous)) <= float(pi);
    const double step = demodulated - d_previous;
    d_unwrapped = d_started ? d_unwrapped + (may_wrap ? wrap(step) : step) : demodulated;
    const double turns_apart = std::round((d_unwrapped - centre) / two_pi);
    d_totals.slips += d_started && turns_apart != d_turns_apart;
    d_turns_apart = turns_apart;
    d_previous = demodulated;
    d_started = true;
}

std::vector<error_sample> error_tally::recent() const
{
    const uint64_t kept = std::min<uint64_t>(d_totals.count, d_history.size());
    std::vector<error_sample> samples;
    samples.reserve(kept);
    for (uint64_t k = d_totals.count - kept; k < d_totals.count; ++k)
        samples.push_back(d_history[k % d_history.size()]);
    return samples;
}

} // namespace gr::hpm::dsp
