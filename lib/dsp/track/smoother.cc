// SPDX-License-Identifier: GPL-3.0-or-later
#include "smoother.h"

#include "dsp/angles.h"
#include "dsp/tuning.h"

namespace gr::hpm::dsp
{
namespace
{

// Of white noise's variance, the share that Hann's window of this reach passes.
double noise_share(int reach) { return reach ? 0.75 / (reach + 1) : 1; }

} // namespace

// Smooths the points. The distortion is the power removed, less the part expected from noise.
smoother::distortion smoother::smooth(int reach, double variance, double power)
{
    std::array<float, 2 * longest_reach + 1> taps{};
    for (int lag = -reach; lag <= reach; ++lag)
        taps[reach + lag] = float(square(std::cos(pi * lag / (2 * reach + 2))));
    const point* raw = d_raw.data() + longest_reach;
    distortion taken{0, 0};
    for (int t = 0; t < d_count; ++t) {
        point sum = 0;
        float weight = 0;
        for (int at = std::max(t - reach, -d_lead); at <= std::min(t + reach, d_count - 1); ++at) {
            sum += taps[reach + at - t] * raw[at];
            weight += taps[reach + at - t];
        }
        d_smooth[t] = sum / weight;
        taken.total += std::norm(raw[t] - d_smooth[t]);
        taken.sideways += square((raw[t] * std::conj(sum)).imag()) / (std::norm(sum) + 1e-30);
    }
    const double of_noise =
        variance * (1 - 2.0 / (reach + 1) + noise_share(reach)) * (1 + 4 / std::sqrt(d_count));
    return {taken.total / (d_count * power) - 2 * of_noise,
            taken.sideways / (d_count * power) - of_noise};
}

void smoother::run(projection& seen, int64_t first, double variance)
{
    constexpr double most_distortion = 0.06; // the fringes then shrink by a quarter
    d_count = 0;
    if (!(variance > square(tuning.widest_noise)))
        return;
    d_first = first;
    d_count = seen.count;
    d_lead = first == d_past_end ? d_past_count : 0;
    std::copy(d_past.begin(), d_past.end(), d_raw.begin());
    double power = 1e-30;
    for (int t = 0; t < d_count; ++t) {
        d_raw[longest_reach + t] = std::polar(seen.amplitude[t], seen.phase[t]);
        power += square(seen.amplitude[t]) / (d_count * (1 + 2 * variance));
    }
    int reach = int(
        std::clamp(0.75 * variance / square(tuning.narrowed_noise), 1.0, double(longest_reach)));
    distortion cost = smooth(reach, variance, power);
    while (!(cost.total < most_distortion)) {
        reach = 2 * reach / 3;
        if (reach == 0)
            return;
        cost = smooth(reach, variance, power);
    }

    seen.noise_share = float(noise_share(reach));
    seen.bandwidth = float(0.36 / (reach + 1));
    seen.distortion = float(std::max(cost.sideways, 0.0));
    seen.least_amplitude = seen.mean_amplitude;
    seen.largest_step = 0;
    double smooth_power = 1e-30;
    for (int t = 0; t < d_count; ++t) {
        seen.phase[t] = std::arg(d_smooth[t]);
        seen.amplitude[t] = std::abs(d_smooth[t]);
        smooth_power += std::norm(d_smooth[t]) / double(d_count);
        seen.least_amplitude = std::min(seen.least_amplitude, seen.amplitude[t]);
        if (t > 0)
            seen.largest_step = std::max(
                seen.largest_step, std::abs(std::arg(d_smooth[t] * std::conj(d_smooth[t - 1]))));
    }
    seen.variance.fill(seen.mean_variance =
                           float(variance * seen.noise_share * power / smooth_power));
}

void smoother::keep(int count)
{
    d_past_count = count > 0 && count <= d_count ? std::min(d_lead + count, longest_reach) : 0;
    d_past_end = d_first + count;
    std::copy_n(d_raw.begin() + count, longest_reach, d_past.begin());
}

} // namespace gr::hpm::dsp
