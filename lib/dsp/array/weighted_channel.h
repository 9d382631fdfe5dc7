// SPDX-License-Identifier: GPL-3.0-or-later
// One channel of a recording under an algorithm of eq. 12. It does what the blocks carrier_sync,
// weighted_demod and phase_unwrap do in a row.
#pragma once

#include "dsp/track/carrier_resampler.h"
#include "dsp/track/tracker.h"
#include "dsp/track/unwrapper.h"
#include "dsp/weighted/paper_weights.h"
#include "dsp/weighted/weighted_kernel.h"

namespace gr::hpm::dsp
{

class weighted_channel
{
public:
    struct row {
        double start, length; // of the window's first period, in input samples
        double phase;         // unwrapped
        double depth, roughness;
        double reference_lead; // rad
        int64_t sign_guesses;  // so far
        fault cause;
    };

    // With `weights_at`, the weights follow the depth as it is measured. `partner` is as for
    // tracker.
    weighted_channel(const tracker_settings& input, weighted_kernel<float> kernel,
                     paper_weights (*weights_at)(double), double start_phase,
                     bool restores_baseband, const weighted_channel* partner);

    // Returns the rows that these samples complete. Null is the stream's end.
    std::vector<row> feed(const float* samples, const float* reference, size_t count);

private:
    void resample();
    std::vector<row> demodulate();

    tracker d_tracker;
    carrier_resampler d_resampler;
    weighted_kernel<float> d_kernel;
    paper_weights (*d_weights_at)(double);
    unwrapper d_unwrapper;
    row d_latest{0, 0, 0, NAN, NAN, 0, 0, fault::acquiring};
    std::vector<row> d_periods;   // whose windows are not complete,
    std::vector<float> d_samples; // and their samples
};

} // namespace gr::hpm::dsp
