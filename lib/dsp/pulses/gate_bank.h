// SPDX-License-Identifier: GPL-3.0-or-later
// The work for each sample of a pulsed array. See "Pulses" in docs/multiplexing.md.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::hpm::dsp
{

// Weighted sums of the samples around a position, which may lie between two samples.
class gate_bank
{
public:
    struct gate {
        int first;   // sample, counted from the last one at or before the position
        size_t taps; // in each row of the weights
        // A row for each of some even steps of the position's fraction, from 0 to 1 inclusive.
        std::vector<float> weights;
    };

    // Every gate has the same number of rows, 2 or more.
    explicit gate_bank(const std::vector<gate>& gates);

    size_t size() const { return d_spans.size(); }
    // The first sample that a position needs, and the one after the last.
    int lead() const { return d_lead; }
    int reach() const { return d_reach; }

    // Writes size() sums for each position, which counts from samples[origin]. They are NaN where
    // the samples do not reach.
    void run(const float* samples, size_t length, int64_t origin, const double* positions,
             size_t count, float* sums) const;

    struct span {
        int first;
        size_t taps;
    };

private:
    std::vector<span> d_spans;
    std::vector<float> d_table; // each row has every gate's weights in turn
    size_t d_rows = 0, d_row_size = 0;
    int d_lead = 0, d_reach = 0;
};

// Undoes one pole of AC coupling, down to a far lower corner that keeps an offset from growing.
class baseline_restorer
{
public:
    // `droop` is the share of a step that the receiver loses in a sample. `mean` is the samples'.
    baseline_restorer(double droop, double mean) : d_droop(droop), d_mean(mean) {}

    void run(const float* samples, size_t count, float* restored);

private:
    double d_droop, d_mean, d_lost = 0;
};

} // namespace gr::hpm::dsp
