// SPDX-License-Identifier: GPL-3.0-or-later
#include "iq_rebuilder.h"

#include "dsp/angles.h"
#include "dsp/checks.h"
#include "sinc_kernel.h"

#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

constexpr double usable_band = 0.4;  // of the sample rate, to each side; receivers roll off beyond
constexpr double spike_margin = 0.1; // of the carrier frequency

int checked_output_period(double samp_rate, double mod_freq, double center_freq, int wanted)
{
    require_between("samp_rate / mod_freq", require_carrier(samp_rate, mod_freq), 2,
                    max_samples_per_period);
    const double shift = require_finite("center_freq", center_freq) / mod_freq;
    const double half_band = usable_band * samp_rate / mod_freq;
    const double highest = std::min(std::floor(shift + half_band + 1e-9), 15.0);
    const std::string cure = "; a mod_freq of " + to_text(samp_rate / 10) +
                             " Hz with a center_freq of " + to_text(0.45 * samp_rate) + " Hz works";
    if (shift - half_band > 1 + 1e-9 || highest < 3)
        throw std::invalid_argument(
            "the band about center_freq must hold the carrier's first three harmonics" + cure);
    if (wanted && require_between("samples_per_period", wanted, 8, 32) > 2 * highest + 2)
        throw std::invalid_argument("the band ends at harmonic " + to_text(highest) +
                                    ", so samples_per_period can be at most " +
                                    to_text(2 * highest + 2) + cure);
    if (shift > 0.5 && shift < highest + 0.5 && std::abs(shift - std::round(shift)) < spike_margin)
        throw std::invalid_argument(
            "center_freq is on a harmonic, which the receiver's DC spike would spoil; tune to " +
            to_text((std::round(shift) - 0.5) * mod_freq) + " Hz");
    return wanted ? wanted : 2 * int(highest) + 2;
}

harmonic_layout layout_of(double ratio, int output_period)
{
    harmonic_layout layout(ratio);
    layout.whole = layout.aliased = false; // shifted harmonics do not repeat with the period
    layout.harmonics = (output_period - 1) / 2;
    layout.dimensions = 2 * layout.harmonics;
    return layout;
}

sample_queue queue_for(const harmonic_bank& bank, const harmonic_layout& layout)
{
    return {bank.reach(), int64_t(block_periods * layout.samples_per_period) + 2 * bank.reach()};
}

} // namespace

iq_rebuilder::iq_rebuilder(double samp_rate, double mod_freq, double center_freq,
                           int samples_per_period)
    : d_output_period(checked_output_period(samp_rate, mod_freq, center_freq, samples_per_period)),
      d_layout(layout_of(samp_rate / mod_freq, d_output_period)), d_shift(center_freq / mod_freq),
      d_bank(d_layout, d_shift), d_parts{queue_for(d_bank, d_layout), queue_for(d_bank, d_layout)},
      d_rejecter(d_layout.harmonics), d_oscillator(d_layout.harmonics),
      d_frames(size_t((hop + 2 * reach) * d_output_period)),
      d_output(size_t(hop * d_output_period)), d_output_at(d_output.size())
{
    const sinc_kernel smoother(d_output_period, reach, harmonic_bank::kaiser_beta, 0);
    for (int lag = 0; lag < 2 * reach; ++lag)
        for (int i = 0; i < hop * d_output_period; ++i)
            d_taps.push_back(float(d_output_period) *
                             smoother.centred_taps()[lag * d_output_period + i % d_output_period]);
    for (int t = 0; t < block_periods; ++t)
        d_spike[t] = std::polar(1.0, two_pi * d_shift * t);
    for (int k = 1; k <= d_layout.harmonics; ++k)
        for (int step = 0; step < d_output_period; ++step)
            d_waves.emplace_back(std::polar(2.0, two_pi * k * step / d_output_period));
}

receiver_band iq_rebuilder::band() const { return {d_shift, usable_band * input_period()}; }

int64_t iq_rebuilder::samples_wanted() const
{
    return int64_t(double(d_next_period + hop - 1) * input_period()) + d_bank.reach() -
           d_parts[0].end();
}

size_t iq_rebuilder::feed(const std::complex<float>* samples, size_t count)
{
    const int64_t taken = std::min(int64_t(count), samples_wanted());
    float* real = d_parts[0].extend(taken);
    float* imaginary = d_parts[1].extend(taken);
    for (int64_t i = 0; i < taken; ++i) {
        real[i] = samples[i].real();
        imaginary[i] = samples[i].imag();
    }
    d_taken += taken;
    return size_t(taken);
}

size_t iq_rebuilder::read(float* out, size_t room)
{
    if (d_finished) {
        const auto total = int64_t(std::ceil(double(d_taken) * d_output_period / input_period()));
        room = std::min(room, size_t(std::max<int64_t>(total - d_written, 0)));
    }
    size_t copied = 0;
    while (copied < room && (d_output_at < d_output.size() || advance())) {
        const size_t count = std::min(room - copied, d_output.size() - d_output_at);
        std::copy_n(d_output.data() + d_output_at, count, out + copied);
        d_output_at += count;
        copied += count;
    }
    d_written += int64_t(copied);
    return copied;
}

bool iq_rebuilder::advance()
{
    if (const int64_t wanted = samples_wanted(); wanted > 0) {
        if (!d_finished)
            return false;
        for (sample_queue& part : d_parts)
            part.append(nullptr, wanted);
    }
    // The first hop's output starts before the stream does.
    d_output_at = d_next_period ? 0 : size_t((hop / 2 + reach) * d_output_period);
    measure();
    for (int t = 0; t < block_periods; ++t) {
        d_cleaned[t] = d_present[t] ? d_measured[t] : harmonic_set{};
        d_image[t] = d_present[t] ? d_mirrored[t] : harmonic_set{};
    }
    remove_spike(d_cleaned);
    remove_spike(d_image);
    d_rejecter.learn(d_cleaned, d_image, d_beat);
    d_rejecter.apply(d_cleaned, d_image);
    const std::optional<phase_line> oscillator = d_oscillator.follow(d_cleaned);
    const auto& [rate, theta_rate] = d_oscillator.latest();
    d_beat += (wrap(2 * (rate + d_shift * (two_pi + theta_rate))) - d_beat) / 8;
    // Periods left out of the estimates are still output, for the demodulator to judge. Across lost
    // samples, silence is safer than a wrong signal.
    for (int t = 0; t < block_periods; ++t)
        if (!d_present[t] || !oscillator)
            d_cleaned[t] = d_present[t] ? harmonic_set{} : d_measured[t];
    synthesise(d_cleaned, oscillator.value_or(phase_line{}));
    return true;
}

void iq_rebuilder::measure()
{
    std::copy_n(d_measured.begin() + hop, hop, d_measured.begin());
    std::copy_n(d_mirrored.begin() + hop, hop, d_mirrored.begin());
    std::copy_n(d_present.begin() + hop, hop, d_present.begin());
    for (size_t part = 0; part < d_parts.size(); ++part) {
        d_bank.measure(d_parts[part], d_next_period, hop, d_rows[part], 0);
        d_parts[part].release_before(int64_t(double(d_next_period + hop) * input_period()) -
                                     d_bank.reach());
    }
    const period_span real{&d_rows.front(), hop}, imaginary{&d_rows.back(), hop};
    auto untune = std::polar(1.0, two_pi * std::fmod(d_shift * double(d_next_period), 1.0));
    for (int t = 0; t < hop; ++t, untune *= d_spike[1]) {
        const auto period = double(d_next_period + t);
        harmonic_set& harmonics = d_measured[hop + t];
        for (int k = 1; k <= d_layout.harmonics; ++k) {
            const auto in_phase = untune * real.harmonic(k, t);
            const auto quadrature = untune * std::complex<double>(0, 1) * imaginary.harmonic(k, t);
            harmonics[k - 1] = in_phase + quadrature;
            d_mirrored[hop + t][k - 1] = in_phase - quadrature;
        }
        const bool whole_window =
            period >= reach &&
            (!d_finished || (period + reach) * input_period() <= double(d_taken));
        d_present[hop + t] = whole_window && std::norm(harmonics[0]) < 1e30;
    }
    d_next_period += hop;
}

// In the harmonics next to 0 Hz of the IQ, the DC spike is a steady tone of a known frequency.
void iq_rebuilder::remove_spike(harmonic_block& block) const
{
    const auto first = int(std::find(d_present.begin(), d_present.end(), true) - d_present.begin());
    const auto last = int(d_present.rend() - std::find(d_present.rbegin(), d_present.rend(), true));
    std::array<std::complex<double>, block_periods> tone{};
    std::array<double, block_periods> taper{};
    double total = 1e-30;
    const auto step = std::polar(1.0, pi / std::max(last - first, 1));
    auto angle = std::sqrt(step);
    for (int t = first; t < last; ++t, angle *= step) {
        tone[t] = double(d_present[t]) * d_spike[t];
        total += taper[t] = d_present[t] * square(square(angle.imag()));
    }
    for (int k = 1; k <= d_layout.harmonics; ++k) {
        if (std::abs(k - d_shift) > 1 - spike_margin)
            continue;
        std::complex<double> spike = 0;
        for (int t = first; t < last; ++t)
            spike += taper[t] * block[t][k - 1] * std::conj(tone[t]);
        for (int t = first; t < last; ++t)
            block[t][k - 1] -= spike / total * tone[t];
    }
}

// For the middle half of the block.
void iq_rebuilder::synthesise(const harmonic_block& block, const phase_line& oscillator)
{
    constexpr int from = hop / 2;
    const int period = d_output_period;
    std::copy(d_frames.end() - 2 * reach * period, d_frames.end(), d_frames.begin());
    const auto back_step = std::polar(1.0, -oscillator.rate);
    auto back = std::polar(1.0, -oscillator.at(from));
    for (int t = 0; t < hop; ++t, back *= back_step) {
        float* frame = d_frames.data() + (2 * reach + t) * period;
        std::fill_n(frame, period, 0.0f);
        for (int k = 0; k < d_layout.harmonics; ++k) {
            const std::complex<float> harmonic(block[from + t][k] * back);
            const std::complex<float>* wave = d_waves.data() + k * period;
            for (int step = 0; step < period; ++step)
                frame[step] +=
                    harmonic.real() * wave[step].real() - harmonic.imag() * wave[step].imag();
        }
    }

    // Each lag's taps are repeated for every period, so that one long loop serves the whole hop.
    std::fill(d_output.begin(), d_output.end(), 0.0f);
    for (int lag = 0; lag < 2 * reach; ++lag) {
        const float* taps = d_taps.data() + lag * d_output.size();
        const float* frames = d_frames.data() + (2 * reach - lag) * period;
        for (size_t i = 0; i < d_output.size(); ++i)
            d_output[i] += taps[i] * frames[i];
    }
}

} // namespace gr::hpm::dsp
