// SPDX-License-Identifier: GPL-3.0-or-later
// Steady tones that are no harmonics of the carrier. See "Tones" in docs/estimator.md.
#pragma once

#include "harmonic_bank.h"

#include <optional>

namespace gr::hpm::dsp
{

// A tone as seen in one harmonic. A tone between two harmonics has an entry for each.
struct tone {
    int harmonic = 0;
    double rate = 0;   // rad in a period
    double origin = 0; // period
    std::complex<double> amplitude;

    std::complex<double> turn_at(double period) const
    {
        return std::polar(1.0, rate * (period - origin));
    }
    void move_origin(double period)
    {
        amplitude *= turn_at(period);
        origin = period;
    }
};

struct tone_set {
    static constexpr int capacity = 8;

    std::array<tone, capacity> list{};
    int count = 0;

    tone* begin() { return list.data(); }
    tone* end() { return list.data() + count; }
    const tone* begin() const { return list.data(); }
    const tone* end() const { return list.data() + count; }

    // To the columns from `from` to before `to`, of rows that start at period `first`.
    void add_to(harmonic_rows& rows, int64_t first, int from, int to, double sign) const
    {
        for (const tone& next : *this) {
            const std::complex<double> step = std::polar(1.0, next.rate);
            auto value = sign * next.amplitude * next.turn_at(double(first + from));
            for (int t = from; t < to; ++t, value *= step) {
                rows[2 * next.harmonic - 2][t] += float(value.real());
                rows[2 * next.harmonic - 1][t] += float(value.imag());
            }
        }
    }
};

// Its frequency in nominal carriers, and its amplitude. Empty for the weaker part of a tone that
// two harmonics share. The bank's gains for those two add up to 1.
inline std::optional<std::pair<double, double>> as_in_input(const tone_set& all, const tone& part,
                                                            const detuning& tuned)
{
    const auto alias = [&](const tone& of) { return of.rate + of.harmonic * tuned.rate(); };
    double amplitude = 0;
    double beside = wrap(part.rate) / two_pi; // carriers from its harmonic
    for (const tone& other : all) {
        if (std::abs(other.harmonic - part.harmonic) > 1 ||
            std::abs(wrap(alias(other) - alias(part))) > 0.01)
            continue;
        if (std::abs(other.amplitude) > std::abs(part.amplitude))
            return std::nullopt;
        if ((other.harmonic - part.harmonic) * beside < -0.4)
            beside += other.harmonic - part.harmonic;
        amplitude += 2 * std::abs(other.amplitude);
    }
    return std::pair{part.harmonic * (1 + tuned.share) + beside, amplitude};
}

// as_in_input() for the whole set, with frequencies in Hz.
inline std::vector<std::pair<double, double>> tones_in_input(const tone_set& all,
                                                             const detuning& tuned, double mod_freq)
{
    std::vector<std::pair<double, double>> found;
    for (const tone& part : all)
        if (const auto whole = as_in_input(all, part, tuned))
            found.emplace_back(whole->first * mod_freq, whole->second);
    return found;
}

} // namespace gr::hpm::dsp
