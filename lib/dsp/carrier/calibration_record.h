// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A calibration in physical terms, which outlast any change to the estimators' own parameters.

#include "carrier_tracker.h"

#include <map>
#include <string>

namespace gr::hpm::dsp
{

using calibration_record = std::map<std::string, std::vector<double>>;

calibration_record to_record(const calibration& current, const tracker_settings& settings);

// Throws std::invalid_argument if the record is malformed, or made for other rates.
calibration from_record(const calibration_record& record, const tracker_settings& settings);

} // namespace gr::hpm::dsp
