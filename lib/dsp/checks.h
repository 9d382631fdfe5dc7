// SPDX-License-Identifier: GPL-3.0-or-later
// Argument checks. Each throws std::invalid_argument that names the argument and the cure.
#pragma once

#include <string>

namespace gr::hpm::dsp
{

inline constexpr int max_samples_per_period = 100'000;
inline constexpr int max_window = 1'000'000; // samples
inline constexpr int max_channels = 1024;

std::string to_text(double value);

double require_finite(const char* name, double value);
double require_positive(const char* name, double value);
double require_non_negative(const char* name, double value);
double require_between(const char* name, double value, double lowest, double highest);

size_t require_channels(int channels);
// Checks a channel's index, counted from 0.
size_t require_channel(int channel, size_t channels);

// Returns samp_rate / mod_freq, for a carrier below Nyquist.
double require_carrier(double samp_rate, double mod_freq);

// Whether eqs. 6 and 21 exist at this depth: both divide by its sine.
bool is_usable_depth(double depth);
double require_usable_depth(double depth);

} // namespace gr::hpm::dsp
