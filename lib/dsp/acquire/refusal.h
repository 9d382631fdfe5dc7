// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::hpm::dsp
{

// Why a search gave no lock. See "The validator" in docs/estimator.md.
enum class refusal : uint8_t {
    none,

    // The carrier.
    no_carrier,
    one_tone,      // a steady tone at the carrier or a harmonic, and nothing else
    other_carrier, // a multiple or a fraction of the stated one explains the signal as well

    // Goodness of fit. The first is for a cause that is none of the others.
    poor_fit,
    too_noisy,
    too_shallow,
    too_deep,
    too_fast,
    undersampled,

    // Identifiability.
    needs_sweep, // several calibrations explain a resting phase alike
    two_depths,  // two calibrations with different depths fit equally well

    // Stationarity.
    drive_changing,
};

inline constexpr std::array refusal_names{
    "none",        "no_carrier",  "one_tone",      "other_carrier", "poor_fit",
    "too_noisy",   "too_shallow", "too_deep",      "too_fast",      "undersampled",
    "needs_sweep", "two_depths",  "drive_changing"};

// Whether some sensor at this carrier does fit, even if the data cannot yet tell which.
inline bool fits_a_sensor(refusal reason)
{
    return reason == refusal::none || reason >= refusal::needs_sweep;
}

} // namespace gr::hpm::dsp
