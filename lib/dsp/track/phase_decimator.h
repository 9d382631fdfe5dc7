// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frontend/periods.h"

#include <optional>
#include <vector>

namespace gr::hpm::dsp
{

// Low-pass filters and decimates a phase and its amplitude with no delay: output k is centred on
// input k * factor. Up to 0.3 of the output rate, both the ripple and the aliases are below 1e-4.
class phase_decimator
{
public:
    struct item {
        double phase, amplitude;
        double variance; // of the phase, from white noise
        fault cause;
    };

    explicit phase_decimator(int factor);

    int factor() const { return d_factor; }
    // Inputs that must follow an output's centre.
    int reach() const { return int(d_taps.size() / 2); }

    // The share of white noise's variance that the filter passes.
    double noise_share() const;

    void rewind();

    // An output is valid only if every input under the filter is.
    std::optional<item> push(const item& next);

private:
    int d_factor;
    std::vector<double> d_taps, d_squared_taps;
    // Ring buffers. Each value is stored twice, so that the window is always contiguous.
    std::vector<double> d_phases, d_amplitudes, d_variances;
    size_t d_oldest = 0;
    int d_until_output = 0, d_until_valid = 0;
    fault d_cause = fault::stream_edge;
};

} // namespace gr::hpm::dsp
