// SPDX-License-Identifier: GPL-3.0-or-later
// Which instruction set the kernels run on. The best one is chosen at run time.
#pragma once

#include <string>
#include <vector>

namespace gr::hpm::dsp
{

// Those both built in and offered by this processor, best first.
std::vector<std::string> simd_targets();

std::string simd_target();

// For tests and benchmarks. No kernel may be running.
void use_simd_target(const std::string& name);

} // namespace gr::hpm::dsp
