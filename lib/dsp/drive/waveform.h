// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <string>
#include <tuple>
#include <vector>

namespace gr::hpm::dsp
{

// A drive as its user states it.
struct drive_shape {
    std::string waveform = "sine";                          // or triangle, or ramp
    double rise = 0.9;                                      // a ramp's rising share of the period
    std::vector<std::tuple<int, double, double>> harmonics; // order, level, phase in rad
    bool band_limited = true;
};

// One period of a drive, w(x): straight flanks, if it has any, plus Im sum c[k] exp(ikx).
// The default is sin x.
class waveform
{
public:
    // Bounds the cost of a sample. The corners are then rounded over this fraction of a period.
    static constexpr int max_order = 256;

    waveform() = default;
    // Throws std::invalid_argument if the shape is bad, or cannot be made at these rates (Hz).
    waveform(const drive_shape& shape, double samp_rate, double mod_freq);

    bool is_sine() const { return !has_flanks() && d_series.size() == 1 && d_series[0] == 1.0; }

    // c[1], c[2] and so on.
    const std::vector<std::complex<double>>& series() const { return d_series; }

    bool has_flanks() const { return d_rise > 0; }
    // At x = 2 pi turns.
    double flanks(double turns) const;

    // The largest |w(x)|, or up to 1e-4 above it. Takes some milliseconds for a long series.
    double peak() const;

private:
    std::vector<std::complex<double>> d_series{1.0};
    double d_rise = 0; // of the flanks; 0 if there are none
};

} // namespace gr::hpm::dsp
