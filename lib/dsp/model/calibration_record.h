// SPDX-License-Identifier: GPL-3.0-or-later
// A calibration as named lists of numbers, the form in which it is saved.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace gr::hpm::dsp
{

struct calibration;

using calibration_record = std::map<std::string, std::vector<double>>;

calibration_record to_record(calibration current, double samp_rate, double mod_freq);

// Also accepts a record with only the keys of version 1. Throws std::invalid_argument, naming the
// key.
calibration from_record(const calibration_record& record, double samp_rate, double mod_freq);

} // namespace gr::hpm::dsp
