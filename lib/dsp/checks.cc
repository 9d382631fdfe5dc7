// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"

#include <cmath>
#include <sstream>
#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

// The rule's text is built only on failure: that takes microseconds, which matters for short
// arrays.
[[noreturn]] void refuse(const char* name, double value, const std::string& rule)
{
    throw std::invalid_argument(std::string(name) + " must be " + rule + ", not " + to_text(value));
}

} // namespace

std::string to_text(double value)
{
    std::ostringstream text;
    text.precision(9);
    text << value;
    return text.str();
}

double require_finite(const char* name, double value)
{
    if (std::isfinite(value))
        return value;
    refuse(name, value, "finite");
}

double require_positive(const char* name, double value)
{
    if (std::isfinite(value) && value > 0)
        return value;
    refuse(name, value, "finite and above 0");
}

double require_non_negative(const char* name, double value)
{
    if (std::isfinite(value) && value >= 0)
        return value;
    refuse(name, value, "finite and 0 or more");
}

double require_between(const char* name, double value, double lowest, double highest)
{
    if (value >= lowest && value <= highest)
        return value;
    refuse(name, value, "from " + to_text(lowest) + " to " + to_text(highest));
}

size_t require_channels(int channels)
{
    return size_t(require_between("channels", channels, 1, max_channels));
}

size_t require_channel(int channel, size_t channels)
{
    return size_t(require_between("channel", channel, 0, double(channels) - 1));
}

double require_carrier(double samp_rate, double mod_freq)
{
    require_positive("samp_rate", samp_rate);
    require_positive("mod_freq", mod_freq);
    if (mod_freq < samp_rate / 2)
        return samp_rate / mod_freq;
    refuse("mod_freq", mod_freq,
           "below Nyquist, which is samp_rate / 2 = " + to_text(samp_rate / 2) + " Hz");
}

bool is_usable_depth(double depth)
{
    constexpr double margin = 1e-3; // rad; any nearer, float32 rounding swamps the phase
    return depth > 0 && std::abs(std::sin(depth)) > margin;
}

double require_usable_depth(double depth)
{
    require_positive("depth", depth);
    if (is_usable_depth(depth))
        return depth;
    refuse("depth", depth,
           "away from a multiple of pi, where the samples cannot tell the phase "
           "(1.8 to 2.1 rad is best)");
}

} // namespace gr::hpm::dsp
