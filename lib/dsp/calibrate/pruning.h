// SPDX-License-Identifier: GPL-3.0-or-later
// If a fit's residual exceeds the noise, the model lacks something, and the fitted flaws may only
// mimic a part of it. See "Terms" in docs/estimator.md.
#pragma once

#include "minimiser.h"

namespace gr::hpm::dsp
{

// Whether the fuller fit has no misfit, or else states a clearly smaller error.
bool earns_its_flaws(const estimate& fuller, const estimate& plainer,
                     const harmonic_layout& layout);

// Drops the flaws that fail earns_its_flaws(), the least useful first.
void prune_flaws(minimiser& solver, const observations& window, const prior& expected,
                 estimate& fit);

} // namespace gr::hpm::dsp
