// SPDX-License-Identifier: GPL-3.0-or-later
#include "validity.h"

#include "dsp/angles.h"

namespace gr::hpm::dsp
{

double step_at(const projection& seen, int t)
{
    const int later = std::min(std::max(t, 1), seen.count - 1);
    return later < 1 ? 0 : std::abs(wrap(seen.phase[later] - seen.phase[later - 1]));
}

bool has_faded(const projection& seen, int t, const clearance& needed)
{
    constexpr double margin =
        2.5; // over the residual, which is that of all the components together
    const double amplitude = seen.amplitude[t];
    return !(amplitude > needed.least_amplitude) ||
           (amplitude < needed.low_amplitude &&
            square(amplitude / margin) < needed.residual_gain * seen.misfit[t]);
}

std::optional<finding> first_fault(const projection& seen, int count, const clearance& needed)
{
    for (int t = 0, failures = 0; t < count; ++t) {
        const bool faded = has_faded(seen, t, needed);
        failures = faded || step_at(seen, t) > needed.largest_step ? failures + 1 : 0;
        if (failures < needed.patience)
            continue;
        // Lost samples also make one large step, but a fast phase has large steps before it too.
        const bool is_fast = t < 3 || step_at(seen, t - 2) > needed.largest_step / 2;
        return finding{t + 1 - failures, faded     ? fault::fading
                                         : is_fast ? fault::too_fast
                                                   : fault::lost_samples};
    }
    return std::nullopt;
}

} // namespace gr::hpm::dsp
