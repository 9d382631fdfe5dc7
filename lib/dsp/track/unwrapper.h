// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/angles.h"
#include "dsp/frontend/row_math.h"

#include <algorithm>
#include <cstdint>
#include <limits>

namespace gr::hpm::dsp
{

// Counts whole turns as an integer, so that no rounding builds up however long the run.
class unwrapper
{
public:
    // A first-order high-pass, in cycles per sample; 0 is none. The output does not jump when
    // the cutoff changes, but returns to the absolute phase when it becomes 0.
    void set_highpass(double cutoff)
    {
        const double warped = std::tan(pi * cutoff);
        d_gain = 1 / (1 + warped);
        d_pole = (1 - warped) / (1 + warped);
    }

    void rewind()
    {
        d_turns = 0;
        d_started = false;
    }

    int64_t turns() const { return d_turns; }

    // The last phase, before any high-pass.
    double absolute() const { return d_previous + two_pi * double(d_turns); }

    // Adds the whole turns that bring the next phase, which will be `wrapped`, nearest to
    // `expected`.
    void steer(double wrapped, double expected)
    {
        const int64_t turns =
            std::llround((expected - absolute() - wrap(wrapped - d_previous)) / two_pi);
        d_turns += turns;
        d_filtered += two_pi * double(turns);
    }

    // A value that cannot be an angle gives NaN and leaves the count as it was.
    double next(double wrapped)
    {
        constexpr double largest = 1e9; // rad; float32 is coarser than a turn long before
        if (!(std::abs(wrapped) < largest))
            return std::numeric_limits<double>::quiet_NaN();
        if (!d_started) {
            d_started = true;
            d_previous = wrapped;
            d_filtered = 0;
        }
        double step = wrapped - d_previous;
        d_previous = wrapped;
        if (std::abs(step) > pi) {
            const int64_t skipped =
                std::abs(step) < 3 * pi ? (step > 0 ? 1 : -1) : std::llround(step / two_pi);
            d_turns -= skipped;
            step -= two_pi * double(skipped);
        }
        if (d_pole == 1)
            return d_filtered = wrapped + two_pi * double(d_turns);
        return d_filtered = d_pole * d_filtered + d_gain * step;
    }

    // Returns the last result.
    template <typename T>
    double run(const float* wrapped, T* out, int count)
    {
        unwrapper local = *this; // stays in registers
        for (int i = 0, burst = 1; i < count;) {
            for (const int end = std::min(i + burst, count); i < end; ++i)
                out[i] = T(local.next(wrapped[i]));
            const int kept = local.d_pole == 1 && local.d_previous == wrapped[i - 1]
                                 ? small_steps(wrapped + i - 1, count - i, 3.14f)
                                 : 0;
            burst = kept < 8 ? std::min(2 * burst, 256) : 1; // a fast phase is not worth the search
            if (kept == 0)
                continue;
            const double offset = two_pi * double(local.d_turns);
            for (const int end = i + kept; i < end; ++i)
                out[i] = T(wrapped[i] + offset);
            local.d_previous = wrapped[i - 1];
            local.d_filtered = local.d_previous + offset;
        }
        *this = local;
        return d_filtered;
    }

private:
    int64_t d_turns = 0;
    bool d_started = false;
    double d_previous = 0, d_filtered = 0, d_gain = 1, d_pole = 1;
};

} // namespace gr::hpm::dsp
