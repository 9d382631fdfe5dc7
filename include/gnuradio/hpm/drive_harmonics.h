// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <tuple>
#include <vector>

namespace gr::hpm
{

/*!
 * \brief A drive's distortion, as (order, level, phase).
 *
 * Each adds level * sin(order * x + phase) to a waveform of peak 1, where x is the carrier's phase.
 * Orders are from 2 to 256, levels from -1 to 1, and phases in radians.
 */
using drive_harmonics = std::vector<std::tuple<int, double, double>>;

} // namespace gr::hpm
