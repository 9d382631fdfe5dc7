// SPDX-License-Identifier: GPL-3.0-or-later
// A calibration as the paper's algorithms see it, which assume eq. 1.
#pragma once

#include "signal_model.h"

namespace gr::hpm::dsp
{

struct paper_view {
    // The mean square by which the signal departs from eq. 1, over Um squared.
    double departure;
    // The carrier phase at which the modulation is seen to cross zero. A frequency response
    // moves it from 0, and the algorithms err least when sampled from there.
    double zero_crossing;
};

paper_view view_as_in_paper(signal_model& model, const calibration& at);

} // namespace gr::hpm::dsp
