// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_decimator.h"

#include "dsp/checks.h"
#include "dsp/frontend/sinc_kernel.h"

#include <numeric>

namespace gr::hpm::dsp
{

phase_decimator::phase_decimator(int factor)
    : d_factor(int(require_between("decimation", factor, 1, 100'000))), d_taps{1}
{
    if (factor > 1) {
        const sinc_kernel shape(factor, 8, 9.5, 0);
        d_taps.assign(shape.centred_taps() + 1, shape.centred_taps() + shape.size());
        // In double, or a phase of many turns would come out with float32's relative error.
        const double sum = std::accumulate(d_taps.begin(), d_taps.end(), 0.0);
        for (double& tap : d_taps)
            tap /= sum;
    }
    for (const double tap : d_taps)
        d_squared_taps.push_back(tap * tap);
    rewind();
}

double phase_decimator::noise_share() const
{
    return std::accumulate(d_squared_taps.begin(), d_squared_taps.end(), 0.0);
}

void phase_decimator::rewind()
{
    d_phases.assign(2 * d_taps.size(), 0);
    d_amplitudes.assign(2 * d_taps.size(), 0);
    d_variances.assign(2 * d_taps.size(), 0);
    d_until_output = reach() + 1;
    d_until_valid = int(d_taps.size());
    d_cause = fault::stream_edge;
}

std::optional<phase_decimator::item> phase_decimator::push(const item& next)
{
    const size_t size = d_taps.size();
    d_phases[d_oldest] = d_phases[d_oldest + size] = next.phase;
    d_amplitudes[d_oldest] = d_amplitudes[d_oldest + size] = next.amplitude;
    d_variances[d_oldest] = d_variances[d_oldest + size] = next.variance;
    d_oldest = d_oldest + 1 == size ? 0 : d_oldest + 1;
    d_until_valid = next.cause == fault::none ? std::max(d_until_valid - 1, 0) : int(size);
    if (next.cause != fault::none)
        d_cause = next.cause;
    if (--d_until_output > 0)
        return std::nullopt;
    d_until_output = d_factor;
    const auto filtered = [&](const std::vector<double>& taps, const std::vector<double>& recent) {
        return std::inner_product(taps.begin(), taps.end(), recent.data() + d_oldest, 0.0);
    };
    return item{filtered(d_taps, d_phases), filtered(d_taps, d_amplitudes),
                filtered(d_squared_taps, d_variances), d_until_valid ? d_cause : fault::none};
}

} // namespace gr::hpm::dsp
