// SPDX-License-Identifier: GPL-3.0-or-later
// A deep modulation is a chirp, whose frequency follows the drive's slope whatever the phase.
#pragma once

#include "pointwise_model.h"
#include "sample_window.h"

namespace gr::hpm::dsp
{

class chirp_finder
{
public:
    static constexpr double triangle_band = 0.04; // of a ramp's rise about a half; it may be either

    explicit chirp_finder(const harmonic_layout& layout);

    // Measures the frequency through the window's first periods. False if there is no deep chirp.
    // `crest` is the highest frequency that it must follow, over the usual one.
    bool survey(const sample_window& window, double crest);
    // The depth, theta, its rate and the drive's shape that follow that frequency best.
    calibration fit_sine(int harmonics);
    calibration fit_ramp();

private:
    static constexpr int most_points = 8192;

    double frequency_of(const sample_window& window) const;
    void follow(const sample_window& averaged, double rms_frequency);
    void find_carrier();
    void refine(calibration& at, int harmonics);
    calibration start_at(double theta) const;
    double flank_frequency(const calibration& at, double middle, double share);

    harmonic_layout d_layout;
    sample_window d_seen; // of frequencies, in harmonics and with no sign
    Eigen::VectorXd d_averaged, d_frequencies;
    double d_mean = 0, d_rate = 0;
    std::array<std::complex<double>, 2> d_lines{}; // the frequency's first two harmonics
    sampled_drive d_drive;
};

} // namespace gr::hpm::dsp
