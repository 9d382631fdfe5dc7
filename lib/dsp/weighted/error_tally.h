// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::hpm::dsp
{

// Rows: the factors of slope, curvature and slope squared (delta, gamma and delta^2 in the
// paper). Columns: their constant, cos(2 phase) and sin(2 phase) parts.
using error_terms = std::array<std::array<double, 3>, 3>;

struct error_totals {
    uint64_t count = 0, skipped = 0, slips = 0;
    double peak = 0, sum = 0, sum_of_squares = 0; // rad, rad, rad^2
    double predicted_peak = 0, predicted_sum_of_squares = 0;
};

struct error_sample {
    double phase, error, predicted; // rad; the phase is unwrapped
};

// Compares demodulated phases with the true phase at each window's centre (eq. 8).
class error_tally
{
public:
    error_tally(int samples_per_period, int window, size_t history);

    void set_terms(const error_terms& terms) { d_terms = terms; }
    void clear_totals();
    void rewind();

    // True samples that the next window still lacks; never 0 after compare().
    size_t truth_wanted() const { return d_wanted; }
    void add_truth(const float* truth, size_t count);
    error_sample compare(double demodulated);

    const error_totals& totals() const { return d_totals; }
    std::vector<error_sample> recent() const; // oldest first

private:
    double truth(size_t q) const { return d_window[(d_oldest + q) % d_window.size()]; }
    double predict(double centre) const;
    void count_slip(double demodulated, double centre);

    size_t d_samples_per_period, d_wanted = 0, d_oldest = 0;
    std::vector<float> d_window;
    std::vector<error_sample> d_history;
    error_terms d_terms{};
    error_totals d_totals;
    bool d_started = false;
    double d_previous = 0, d_unwrapped = 0, d_turns_apart = 0;
};

} // namespace gr::hpm::dsp
