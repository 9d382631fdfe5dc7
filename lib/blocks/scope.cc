// SPDX-License-Identifier: GPL-3.0-or-later
#include "scope.h"

#include "dsp/frontend/row_math.h"
#include "dsp/track/tracker.h"

namespace gr::hpm
{
namespace
{

using complex = std::complex<double>;

constexpr int shown_periods = 3;
constexpr int64_t most_samples = 512; // of the waveform

} // namespace

// With no lock, the line that the first harmonic lies along is used to estimate theta.
void scope::watch(const dsp::period_source& source, const dsp::segment& latest)
{
    const dsp::period_span span{&source.harmonics(), latest.count};
    double theta = latest.state.theta - source.tuned().phase_at(double(latest.first));
    double rate = latest.state.theta_rate - source.tuned().rate();
    if (!latest.tracked) {
        complex doubled = 0;
        for (int t = 0; t < span.count; ++t)
            doubled -= dsp::square(span.harmonic(1, t));
        theta = std::arg(doubled) / 2;
        rate = 0;
    }
    for (int t = 0; t < span.count && d_count < most_points; ++t) {
        if ((latest.first + t) % d_stride != 0)
            continue;
        const complex back = std::polar(1.0, -theta - rate * t);
        d_points[d_count++] = {float(2 * (span.harmonic(2, t) * back * back).real()),
                               float(2 * (span.harmonic(1, t) * back).imag())};
    }
    if (const auto [first, end] = source.samples_around(latest.count, 0); end > first) {
        const dsp::extremes found = dsp::find_extremes(source.samples().at(first), end - first);
        d_peak = std::max({d_peak, found.highest, -found.lowest});
    }
}

pmt::pmt_t scope::take_message(const dsp::tracker& tracker, const dsp::segment& latest,
                               double samp_rate, bool with_peak)
{
    const dsp::period_source& source = tracker.source();
    const auto [first, end] = source.samples_around(latest.count, 0);
    const float* samples = source.samples().at(first);
    const int64_t shown =
        std::min(end - first, int64_t(shown_periods * tracker.layout().samples_per_period) + 1);
    const int64_t stride = shown / most_samples + 1;
    std::array<float, most_samples> waveform{};
    for (int64_t i = 0; i < shown / stride; ++i)
        waveform[i] = samples[i * stride];

    pmt::pmt_t message = pmt::make_dict();
    const auto add = [&](const char* name, const pmt::pmt_t& value) {
        message = pmt::dict_add(message, pmt::mp(name), value);
    };
    add("waveform", pmt::init_f32vector(size_t(shown / stride), waveform.data()));
    add("waveform_rate", pmt::from_double(samp_rate / double(stride)));
    add("lissajous", pmt::init_c32vector(d_count, d_points.data()));
    if (with_peak && d_peak > 0)
        add("peak", pmt::from_double(d_peak));
    clear();
    return message;
}

} // namespace gr::hpm
