// SPDX-License-Identifier: GPL-3.0-or-later
// What blocks tell a tracker from their input's tags, and what they tell others of its state.
#pragma once

#include "block_support.h"
#include "dsp/track/row_writer.h"

namespace gr::hpm
{

struct tracker_status {
    dsp::signal_state signal;
    dsp::fault cause = dsp::fault::acquiring;

    bool locked() const { return cause == dsp::fault::none; }
    std::string state() const { return locked() ? "locked" : dsp::name_of(cause); }
    double snr() const;

    // For port `status`, at this nominal period.
    pmt::pmt_t message(const dsp::row_band& band, double period, double mod_freq) const;
};

// Devices stamp the time after an overflow, but also at the start and on a retune.
class gap_watch
{
public:
    // The samples that went missing just before this tag, at `position` of the run.
    // They are 0 for a tag `lost_samples`, which does not tell their number.
    std::optional<double> lost_before(const tag_t& tag, uint64_t position, double samp_rate);

private:
    std::optional<device_time> d_last;
    uint64_t d_last_position = 0;
};

// Empty unless this is iq_frontend's tag, on the run's first sample.
std::optional<dsp::receiver_band> receiver_band_in(const tag_t& tag, uint64_t position,
                                                   double mod_freq);

} // namespace gr::hpm
