// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_window.h"

namespace gr::hpm::dsp
{
namespace
{

int thinning_of(double samples_per_period)
{
    return int(std::ceil(samples_per_period / sample_store::most_in_period));
}

} // namespace

int sample_store::capacity(double samples_per_period, int periods)
{
    return int(periods * samples_per_period / thinning_of(samples_per_period)) + 2;
}

sample_store::sample_store(double samples_per_period, int periods)
    : d_ratio(samples_per_period), d_thinning(thinning_of(samples_per_period)),
      d_values(capacity(samples_per_period, periods))
{
    if (d_thinning > 1)
        d_low_pass.emplace(d_thinning, 16, harmonic_bank::kaiser_beta, 1);
}

sample_window sample_store::gather(const sample_queue& samples, int64_t from, int64_t to,
                                   int64_t base, const detuning& tuned)
{
    const auto lead = int64_t(d_low_pass ? d_low_pass->lead() : 0);
    const auto taps = int64_t(d_low_pass ? d_low_pass->size() : 1);
    const auto count =
        int(std::clamp<int64_t>((to - from - taps + d_thinning) / d_thinning, 0, d_values.size()));
    if (d_low_pass)
        for (int n = 0; n < count; ++n)
            d_values[n] = d_low_pass->filter(samples.at(from + int64_t(n) * d_thinning), 0);
    else
        std::copy_n(samples.at(from), count, d_values.data());
    const double start = std::fma(-double(base), d_ratio, double(from + lead)) / d_ratio;
    return {d_values.data(), count, base, start, d_thinning / d_ratio, tuned, double(d_thinning)};
}

} // namespace gr::hpm::dsp
