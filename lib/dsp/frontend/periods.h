// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier's harmonics, period by period: what the estimator works on.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <optional>

namespace gr::hpm::dsp
{

// At a depth of 10 rad, higher harmonics hold a millionth of the power.
inline constexpr int max_harmonics = 16;
inline constexpr int max_dimensions = 2 * max_harmonics;
inline constexpr int max_rows = max_dimensions + 1; // with the baseband
inline constexpr int block_periods = 128;

// Why a period's phase is not valid.
enum class fault : uint8_t {
    none,
    acquiring,
    no_carrier,
    fading,
    clipping,
    lost_samples,
    too_fast,
    not_finite,
    no_reference,
    undersampled,
    stream_edge,
    unsettled,
    ambiguous_depth,
};

inline constexpr size_t fault_count = size_t(fault::ambiguous_depth) + 1;

inline const char* name_of(fault cause)
{
    constexpr std::array names{"none",           "acquiring",    "no_carrier",  "fading",
                               "clipping",       "lost_samples", "too_fast",    "not_finite",
                               "no_reference",   "undersampled", "stream_edge", "unsettled",
                               "ambiguous_depth"};
    return names[size_t(cause)];
}

// One value for each period of a block. Whole vectors may be read and written past the last.
struct alignas(64) period_row : std::array<float, block_periods> {
};

// Real and imaginary parts of harmonic 1, then of harmonic 2, and so on; then the baseband.
using harmonic_rows = std::array<period_row, max_rows>;

// Evens out the baseband's noise, since it has no imaginary part.
inline constexpr double baseband_weight = 0.7071067811865476;

struct period_span {
    const harmonic_rows* rows;
    int count;

    std::complex<double> harmonic(int k, int t) const
    {
        return {(*rows)[2 * k - 2][t], (*rows)[2 * k - 1][t]};
    }
};

// In carriers: where a tuned receiver's band is centred, and how far it is usable to each side.
struct receiver_band {
    // Empty unless it holds the first two harmonics.
    static std::optional<receiver_band> between(double lowest, double highest)
    {
        if (!(lowest < 1.5 && highest > 2.5 && std::isfinite(highest - lowest)))
            return std::nullopt;
        return receiver_band{(lowest + highest) / 2, (highest - lowest) / 2};
    }

    double centre = 0, reach = 0;
};

// Which harmonics a sample rate holds.
struct harmonic_layout {
    explicit harmonic_layout(double ratio)
        : whole(std::abs(ratio - std::round(ratio)) < 1e-13 * ratio),
          samples_per_period(whole ? std::round(ratio) : ratio),
          aliased(whole && samples_per_period <= 6),
          harmonics(aliased ? int(samples_per_period) / 2
                            : std::clamp(int((samples_per_period - 1) / 2), 1, max_harmonics)),
          dimensions(aliased ? int(samples_per_period) - 1 : 2 * harmonics)
    {
    }

    // This layout without any harmonic on the steep edge of a typical anti-alias filter. At least
    // three harmonics are kept.
    harmonic_layout in_passband() const
    {
        harmonic_layout kept = *this;
        if (!aliased && harmonics > 3 && harmonics > 0.45 * samples_per_period) {
            kept.harmonics = std::max(int(0.45 * samples_per_period), 3);
            kept.dimensions = 2 * kept.harmonics;
        }
        return kept;
    }

    // With fewer than three harmonics only a sweeping phase reveals the depth.
    bool needs_sweep() const { return aliased || harmonics < 3; }

    // Whether there are enough I/Q components to give an angle.
    bool is_solvable() const { return dimensions >= (aliased ? 2 : 4); }

    // A receiver's oscillator rotates all the harmonics alike, by an unknown angle in each period.
    bool is_from_receiver() const { return receiver.reach > 0; }

    int baseband_row() const { return 2 * harmonics; }

    // Evens out the noise of a harmonic at Nyquist, which has no imaginary part.
    double weight(int harmonic) const { return 2 * harmonic > dimensions ? std::sqrt(0.5) : 1; }

    bool whole;
    double samples_per_period;
    bool aliased; // the paper's regime: so few samples that higher harmonics must fold down
    int harmonics, dimensions;
    receiver_band receiver;
};

} // namespace gr::hpm::dsp
