// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/model/signal_model.h"

#include <gtest/gtest.h>

using namespace gr::hpm::dsp;

// A trial fit's drift can carry the depth anywhere within its window. cos(phi - z) is
// cos(-phi + z), so a negative depth negates only the part that goes with sin(phi).
TEST(model, holds_whatever_depth_a_drift_reaches)
{
    const harmonic_layout layout(48);
    for (const bool ramp : {false, true}) {
        signal_model model(layout);
        calibration at(layout);
        at.ramp = ramp;
        at[parameter::rise] = 0.8;
        const auto pattern_at = [&](double depth) {
            at[parameter::depth] = depth;
            return harmonic_pattern(model.evaluate(at));
        };
        for (const double depth : {2.1, 15.0, 40.0}) {
            harmonic_pattern expected = pattern_at(depth);
            expected.col(2) *= -1;
            EXPECT_LT((pattern_at(-depth) - expected).norm(), 1e-9) << ramp << " " << depth;
        }
        for (const double depth : {-1e4, 1e12, -1e300})
            EXPECT_LT(pattern_at(depth).norm(), 10) << ramp << " " << depth;
        EXPECT_TRUE(pattern_at(NAN).hasNaN());
    }
}
