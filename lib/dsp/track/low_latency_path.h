// SPDX-License-Identifier: GPL-3.0-or-later
// Demodulates each period as soon as the bank can see it, with the calibration that the tracker
// found up to a block before. See "Short delay" in docs/estimator.md.
#pragma once

#include "demodulator.h"
#include "dsp/follow/monitor.h"
#include "segment.h"

namespace gr::hpm::dsp
{

class low_latency_path
{
public:
    low_latency_path(period_source& source, const monitor& watcher, const harmonic_layout& layout);

    void expect_receiver(const receiver_band& band) { d_model.expect_receiver(band); }
    // The most samples that must follow a period's start before it is output.
    double longest_wait() const;

    // Null until the source has been fed.
    const segment* next();
    // Takes the tracker's latest block and calibration. `at` is null before the first lock.
    void follow(const segment& block, const calibration* at, const misfit& residual);

private:
    static constexpr int longest_delay = 10; // periods
    static constexpr int recalled = 4;       // periods before a group, for its rates of change

    period_faults look_at(int64_t first, int count);
    void follow_carrier(int64_t first, int count);
    bool catches_up(int64_t from);

    period_source& d_source;
    const monitor& d_monitor;
    signal_model d_model;
    demodulator d_demodulator;
    int d_group; // periods that are output together
    std::optional<calibration> d_calibration;
    signal_state d_state; // of the tracker's last block, which starts at d_state_period
    int64_t d_state_period = 0;
    harmonic_rows d_rows{};
    period_row d_added{}; // variance from the misfit
    segment d_segment;
    int64_t d_next = 0;                   // period
    fault d_suspicion = fault::acquiring; // marks every row until the tracker has passed the fault
    fault d_break = fault::none;          // marks the next row only
};

} // namespace gr::hpm::dsp
