// SPDX-License-Identifier: GPL-3.0-or-later
// The signal as it was measured, before any correction, for displays.
#pragma once

#include "dsp/track/segment.h"

#include <pmt/pmt.h>

namespace gr::hpm
{
namespace dsp
{
class tracker;
}

// Gathers the messages of port `scope`.
class scope
{
public:
    // `interval` is in periods, from one message to the next.
    explicit scope(double interval) : d_stride(int64_t(std::min(interval, 1e15) / most_points) + 1)
    {
    }

    // These two are for the segment that the tracker has just given.
    void watch(const dsp::period_source& source, const dsp::segment& latest);
    pmt::pmt_t take_message(const dsp::tracker& tracker, const dsp::segment& latest,
                            double samp_rate, bool with_peak);

    void clear()
    {
        d_count = 0;
        d_peak = 0;
    }

private:
    static constexpr size_t most_points = 256;

    int64_t d_stride;
    std::array<std::complex<float>, most_points> d_points; // of the Lissajous figure
    size_t d_count = 0;
    float d_peak = 0;
};

} // namespace gr::hpm
