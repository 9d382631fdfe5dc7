// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/track/row_writer.h"
#include "dsp/track/tracker.h"

namespace gr::hpm::dsp
{

// What a recording's summary and its plots show of a state.
inline constexpr std::array figure_names{
    "depth",        "carrier_offset", "amplitude",   "power_modulation", "noise",
    "misfit",       "bandwidth",      "unconfirmed", "scale_error",      "resting_variance",
    "offset_error", "lead_cosine",    "lead_sine"};
using row_figures = std::array<double, figure_names.size()>;
row_figures figures_of(const signal_state& state, const row_band& band, double mod_freq);

// Sums over the valid rows. They are taken segment by segment, so no cut of the stream rounds them.
struct row_tally {
    row_figures figures{};
    double variance = 0;
    std::array<int64_t, fault_count> rows{}; // by their fault
};

// One sensor of an array, with its rows that wait for the other channels'.
class array_channel
{
public:
    // The state in which the rows from `row` on were written, of a segment that starts at `period`.
    struct mark {
        int64_t row, period;
        signal_state state;
    };

    array_channel(const tracker_settings& input, const row_settings& output, size_t most_rows,
                  const tracker* partner);

    tracker& follower() { return d_tracker; }
    const tracker& follower() const { return d_tracker; }
    const row_writer& writer() const { return d_writer; }
    const row_tally& tally() const { return d_tally; }

    void feed(const float* samples, const float* reference, size_t count);
    void finish();
    // In place of feed(): calibrates until it has seen enough, and writes no rows. Null is the end.
    void scout(const float* samples, const float* reference, size_t count);
    bool has_scouted() const { return d_has_scouted; }

    // For a row that is held, counted from the stream's start.
    const mark& mark_at(int64_t row) const;
    void drop(size_t rows);

    std::vector<double> phase;
    std::vector<float> amplitude, error;
    std::vector<fault> faults;

private:
    void note_lock(const segment& next);
    void write_segments();
    void keep(const row_batch& rows, int64_t period);

    tracker d_tracker;
    row_writer d_writer;
    std::vector<mark> d_marks;
    row_tally d_tally;
    double d_mod_freq;
    int64_t d_written = 0;
    bool d_has_scouted = false;
    std::optional<calibration> d_last_model; // the last model that scout() saw
    int64_t d_model_lead = 0;                // its periods under a model, less those under a plane
};

} // namespace gr::hpm::dsp
