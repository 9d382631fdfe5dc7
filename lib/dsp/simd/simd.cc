// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <hwy/highway.h>

#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

// Read once, because choosing a target narrows what Highway reports.
const std::vector<int64_t>& available()
{
    static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

} // namespace

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const int64_t target : available())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

std::string simd_target() { return hwy::TargetName(hwy::SupportedAndGeneratedTargets().front()); }

void use_simd_target(const std::string& name)
{
    for (const int64_t target : available())
        if (name == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(target);
    throw std::invalid_argument("this processor has no SIMD target named " + name);
}

} // namespace gr::hpm::dsp
