// SPDX-License-Identifier: GPL-3.0-or-later
// A fit that ends above the noise lacks something, and its flaws may only mimic a part of that.
// See "Terms" in docs/estimator.md.
#pragma once

#include "minimiser.h"

namespace gr::hpm::dsp
{

// Whether the fuller fit leaves only noise, or else states a clearly smaller error.
bool earns_its_flaws(const estimate& fuller, const estimate& plainer,
                     const harmonic_layout& layout);

// Drops the flaws that do not, the least useful first.
void prune_flaws(minimiser& solver, const observations& window, const prior& expected,
                 estimate& fit);

} // namespace gr::hpm::dsp
