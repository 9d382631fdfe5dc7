// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>

namespace gr::hpm
{

// How much input a block may add to its backlog. A device needs it taken only as fast as it plays.
// A file or a simulation would fill any backlog at once, which would put seconds of delay into a
// simulated servo loop. So an empty backlog takes a short queue, and then grows at the pace of the
// clock.
class intake
{
public:
    intake() = default;
    // The last two are in items.
    intake(double samp_rate, size_t short_queue, size_t capacity)
        : d_samp_rate(samp_rate), d_short_queue(short_queue), d_capacity(capacity),
          d_credit(burst * samp_rate)
    {
    }

    // How many of the `offered` items to take, `now` seconds into the run, with `held` in the
    // queue.
    size_t admit(size_t offered, size_t held, double now)
    {
        d_credit =
            std::min(d_credit + pace * d_samp_rate * (now - d_then), burst * d_samp_rate + 1);
        d_then = now;
        const auto earned = size_t(std::min(d_credit, double(d_capacity)));
        const size_t longest =
            std::min(held > 0 ? held + earned : std::max(earned, d_short_queue), d_capacity);
        const size_t count = std::min(offered, longest - std::min(held, longest));
        d_credit = std::max(d_credit - double(count), 0.0);
        return count;
    }

private:
    static constexpr double pace = 1.5;  // of real time, so that a device's own buffer empties
    static constexpr double burst = 0.1; // s of input that a device may deliver at once

    double d_samp_rate = 0;
    size_t d_short_queue = 0, d_capacity = 0;
    double d_credit = 0, d_then = 0; // items, and s
};

} // namespace gr::hpm
