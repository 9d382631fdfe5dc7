// SPDX-License-Identifier: GPL-3.0-or-later
#include "weighted_channel.h"

#include "dsp/checks.h"

namespace gr::hpm::dsp
{

weighted_channel::weighted_channel(const tracker_settings& input, weighted_kernel<float> kernel,
                                   paper_weights (*weights_at)(double), double start_phase,
                                   bool restores_baseband, const weighted_channel* partner)
    : d_tracker(input, partner ? &partner->d_tracker : nullptr),
      d_resampler(d_tracker.layout().samples_per_period, start_phase, restores_baseband),
      d_kernel(std::move(kernel)), d_weights_at(weights_at)
{
}

std::vector<weighted_channel::row> weighted_channel::feed(const float* samples,
                                                          const float* reference, size_t count)
{
    if (!samples) {
        d_tracker.source().finish();
        resample();
    }
    for (size_t fed = 0; samples && fed < count; resample())
        fed += d_tracker.source().feed(samples + fed, reference ? reference + fed : nullptr,
                                       count - fed);
    return demodulate();
}

void weighted_channel::resample()
{
    const period_source& source = d_tracker.source();
    const size_t steps = d_kernel.samples_per_period();
    while (const segment* next = d_tracker.next()) {
        d_resampler.begin(*next);
        while (const auto period = d_resampler.next_period(*next, source)) {
            const bool is_valid = period->cause == fault::none;
            d_latest = {period->start,
                        period->length,
                        0,
                        period->depth.value_or(d_latest.depth),
                        period->roughness.value_or(d_latest.roughness),
                        next->state.reference_lead,
                        is_valid ? next->state.sign_guesses : d_latest.sign_guesses,
                        period->cause};
            d_periods.push_back(d_latest);
            for (size_t step = 0; step < steps; ++step)
                d_samples.push_back(d_resampler.sample(
                    source, period->start + period->length * double(step) / double(steps)));
        }
    }
}

std::vector<weighted_channel::row> weighted_channel::demodulate()
{
    const size_t steps = d_kernel.samples_per_period();
    const size_t count = d_kernel.windows_in(d_samples.size());
    std::vector<row> rows(d_periods.begin(), d_periods.begin() + ptrdiff_t(count));
    std::vector<float> wrapped(count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        const double depth = rows[first].depth;
        for (end = first + 1; end < count && rows[end].depth == depth;)
            ++end;
        if (d_weights_at && is_usable_depth(depth)) {
            const paper_weights weights = d_weights_at(depth);
            d_kernel.set_weights(weights.a.data(), weights.b.data());
        }
        d_kernel.run(&d_samples[first * steps], end - first, &wrapped[first], nullptr);
    }
    for (size_t t = 0; t < count; ++t)
        rows[t].phase = d_unwrapper.next(wrapped[t]);
    d_periods.erase(d_periods.begin(), d_periods.begin() + ptrdiff_t(count));
    d_samples.erase(d_samples.begin(), d_samples.begin() + ptrdiff_t(count * steps));
    return rows;
}

} // namespace gr::hpm::dsp
