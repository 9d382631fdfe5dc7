// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio_bench.h"

#include <algorithm>
#include <utility>

namespace bench
{

using complex = std::complex<double>;

constexpr long lost_in_overflow = 1235;
constexpr double log_rate = 2000;

radio_bench::radio_bench()
    : d_overflow_at(d_options.number("overflow_at", 1e9)),
      d_log(d_options.text("log"), std::ios::binary | std::ios::app),
      d_rig{d_options.rad_per_level(),
            d_options.fringe(),
            d_options.number("generator", 0),
            d_options.number("upconverter", 0),
            d_options.number("tx_converter", 0),
            d_options.number("tuning_error", 0),
            d_options.number("droop", 0),
            d_options.number("image", 0),
            d_options.number("power", 0),
            d_options.number("tx_buffer", 0.05),
            d_options.buffer()}
{
}

// What is still in the buffer is never played.
void radio_bench::set_transmitting(bool transmitting)
{
    d_transmitting = transmitting;
    d_sent.clear();
}

void radio_bench::restart_clock()
{
    d_clock = {};
    d_index_at_start = d_index;
}

void radio_bench::send_full_scale()
{
    constexpr float level = 1;
    d_log.write(reinterpret_cast<const char*>(&level), sizeof level).flush();
}

size_t radio_bench::write(const sample* samples, size_t count, double rate, size_t ratio)
{
    count = std::min(count, size_t(d_rig.tx_buffer * rate) - (d_sent.size() + ratio - 1) / ratio);
    // The samples between two that are sent lie on a line.
    for (size_t i = 0; i < count; ++i) {
        const float before = std::exchange(d_last_sent, std::sqrt(std::norm(samples[i])));
        for (size_t left = ratio; left-- > 0;)
            d_sent.push_back(d_last_sent + (before - d_last_sent) * float(left) / float(ratio));
    }
    return count;
}

double radio_bench::samples_due(double rate)
{
    constexpr double packet = 0.002; // s
    return double(d_index_at_start) + std::floor(d_clock.seconds() / packet) * packet * rate;
}

void radio_bench::lose(long count)
{
    d_index += count - long(d_received.size());
    d_received.clear();
    d_options.note_overrun();
}

bool radio_bench::overflows(const tuning& tuned)
{
    const double late = samples_due(tuned.rate) - double(d_index);
    if (d_rig.buffer > 0 && late > d_rig.buffer * tuned.rate) {
        lose(long(late));
        return true;
    }
    if (tuned.rate > tuned.sustained_rate)
        d_overflow_at = std::min(d_overflow_at, double(d_index) / tuned.rate + 0.05);
    if (double(d_index) / tuned.rate < d_overflow_at)
        return false;
    d_overflow_at = 1e9;
    lose(lost_in_overflow);
    d_stamp_error = long(d_options.number("stamp_error", 0));
    return true;
}

// It keeps the wall's pace. With no `buffer` it waits for a computer that cannot.
size_t radio_bench::read(sample* samples, size_t count, const tuning& tuned)
{
    const double due = samples_due(tuned.rate);
    if (d_rig.buffer > 0 && d_transmitting && d_sent.size() <= piece && double(d_index) < due)
        d_sent.resize(piece + 1); // it has run dry, and sends silence
    // The level just after a piece is needed too.
    for (; d_received.size() < count && double(d_index) < due &&
           (!d_transmitting || d_sent.size() > piece);
         d_index += piece) {
        std::array<float, 2> levels{};
        if (d_transmitting) {
            levels = {d_sent[0], d_sent[piece]};
            d_sent.erase(d_sent.begin(), d_sent.begin() + piece);
            for (; double(d_logged) < double(d_index) * log_rate / tuned.rate; ++d_logged)
                d_log.write(reinterpret_cast<const char*>(levels.data()), sizeof(float));
        }
        for (float& level : levels)
            level *= float(tuned.tx_gain);
        if (d_rig.generator > 0)
            levels.fill(float(2.1 / d_rig.rad_per_level));
        d_received.resize(d_received.size() + piece);
        receive(&d_received[d_received.size() - piece], levels.data(), tuned);
    }
    count = std::min(count, d_received.size());
    std::copy_n(d_received.begin(), count, samples);
    d_received.erase(d_received.begin(), d_received.begin() + long(count));
    d_log.flush();
    return count;
}

// Of (1.25 + cos(phase + depth sin x)) (1 + power sin(x + 0.7)), from the first.
radio_bench::spectrum radio_bench::light(double level, double seconds)
{
    const double depth = d_rig.rad_per_level * level;
    for (size_t k = 0; k < d_bessel.size() && level != d_level; ++k)
        d_bessel[k] = jn(int(k), depth);
    d_level = level;
    const complex turn = std::polar(1.0, sensor_phase(seconds));
    const auto plain = [&](size_t k) {
        return d_bessel[k] * (k % 2 ? complex(0, turn.imag()) : turn.real()) + (k ? 0 : 1.25);
    };
    const complex side = d_rig.power * depth / 2.1 / 2 * complex(std::sin(0.7), -std::cos(0.7));
    spectrum found;
    for (size_t k = 1; k <= harmonics; ++k)
        found[k - 1] = plain(k) + side * plain(k - 1) + std::conj(side) * plain(k + 1);
    return found;
}

// Each harmonic's envelope is a parabola across the piece.
void radio_bench::receive(sample* samples, const float* levels, const tuning& tuned)
{
    const double start = double(d_index) / tuned.rate, length = piece / tuned.rate;
    const double driven_at =
        d_rig.generator > 0 ? d_rig.generator : tuned.transmitter - d_rig.tx_converter;
    const double carrier = driven_at * (1 + 40e-6);
    const double centre = tuned.receiver - d_rig.upconverter + d_rig.tuning_error;
    const std::array at{light(levels[0], start),
                        light((levels[0] + levels[1]) / 2, start + length / 2),
                        light(levels[1], start + length)};
    std::array<complex, piece> sums{};
    for (size_t k = 0; k < harmonics; ++k) {
        const double offset = double(k + 1) * carrier - centre;
        if (std::abs(offset) > std::min(0.45 * tuned.rate, tuned.passband))
            continue;
        const double gain =
            std::pow(10, -d_rig.droop / 20 * std::pow(offset / (0.4 * tuned.rate), 2));
        const double wander = 0.5 * std::sin(3 * start), wander_rate = 1.5 * std::cos(3 * start);
        complex turn =
            std::polar(gain, two_pi * std::fmod(offset * start, 1) + double(k) - 1 - wander);
        const complex step = std::polar(1.0, (two_pi * offset - wander_rate) / tuned.rate);
        const complex bend = 2.0 * (at[0][k] - 2.0 * at[1][k] + at[2][k]);
        const complex slope = at[2][k] - at[0][k] - bend;
        // A gain that slopes adds a share of the envelope's rate of change.
        const double tilt = -std::log(10) / 10 * d_rig.droop * offset /
                            std::pow(0.4 * tuned.rate, 2); // for each Hz
        const complex by_change(0, -tilt / two_pi / length);
        for (size_t i = 0; i < piece; ++i, turn *= step) {
            const double share = double(i) / piece;
            sums[i] += turn * (at[0][k] + share * (slope + share * bend) +
                               by_change * (slope + 2 * share * bend));
        }
    }
    const auto railed = [](double value) { return float(std::clamp(value, -1.0, 1.0)); };
    for (size_t i = 0; i < piece; ++i) {
        const complex value =
            tuned.gain * d_rig.fringe * (sums[i] + d_rig.image * std::conj(sums[i]));
        samples[i] = {railed(value.real() + 0.02 + d_noise.next()),
                      railed(value.imag() - 0.03 + d_noise.next())};
    }
}

} // namespace bench
