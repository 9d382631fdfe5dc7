// SPDX-License-Identifier: GPL-3.0-or-later
// The parameters of the model. See "The model" in docs/estimator.md.
#pragma once

#include "dsp/angles.h"
#include "dsp/frontend/periods.h"
#include "linear_algebra.h"

namespace gr::hpm::dsp
{

inline constexpr int max_order = 24;          // of the fringe's harmonics
inline constexpr int max_free_order = 12;     // of those that have parameters of their own
inline constexpr int max_drive_harmonic = 12; // of the carrier, in the drive
inline constexpr int drift_powers = 4;        // a drifting quantity is a cubic in time

// Places in a calibration. A complex value takes two, the real part first.
namespace parameter
{
enum : int {
    // Each of these is followed by its coefficients of t, t^2 and t^3, for t in periods.
    theta = 0,
    depth = theta + drift_powers,
    power_level =
        depth + drift_powers, // P's and B's first harmonics are 1 + this times their values
    second_level = power_level + drift_powers,  // the same for their second harmonics
    offset_level = second_level + drift_powers, // B has the further factor 1 + this
    amplitude = offset_level + drift_powers,
    baseline = amplitude + drift_powers, // of the baseband
    drifting = baseline + drift_powers,

    // The light.
    stray_beam = drifting, // a stray beam's depth over the sensor's; 0 if there is none
    rise,                  // share of a period in which a ramp rises
    drive,                 // complex d_h from h = 2, in w(x)
    // A strong echo or feedback has over twenty orders, which two numbers fit far more exactly.
    echo = drive + 2 * (max_drive_harmonic - 1), // complex: each round trip over the one before
    feedback = echo + 2,                         // complex: Acket's C, at the angle atan(alpha)
    fringe = feedback + 2,                       // complex f_m from m = 2: the rest of F
    power = fringe + 2 * (max_free_order - 1),   // complex p_1 and p_2, in P(x)
    background = power + 4,                      // complex b_1 and b_2, in B(x)
    compression = background + 4,                // the detector's square and cube

    // What happens to the light's harmonics.
    response = compression + 2, // weights of smooth shapes in log H
    receiver = response + 7,    // the same, about the centre of a tuned receiver's band
    receiver_edge = receiver + 3,
    gains = receiver + 10,   // for each harmonic, the complex rest of log H; then the baseband's
    skew = gains + max_rows, // share of the cosine's column that the sine's gains
    rolloff,                 // 1 / H as a polynomial from s^2 to s^5, for pointwise forward model
    pattern = rolloff + 4,   // added to the constant's, the cosine's and the sine's columns
    capacity = pattern + 3 * max_rows,
};

inline constexpr std::array<int, 3> levels{power_level, second_level, offset_level};

constexpr int drive_harmonic(int h) { return drive + 2 * (h - 2); }
constexpr int fringe_order(int m) { return fringe + 2 * (m - 2); }
} // namespace parameter

using parameters = Eigen::Matrix<double, parameter::capacity, 1>;
using row_vector = bounded_vector<max_rows>;

// How the direct fit turns a calibration into samples.
enum class forward_kind : uint8_t {
    harmonics,  // those that the rate holds, as the bank measures them
    pointwise,  // the light at each sample's instant
    unfiltered, // 16 harmonics, however they alias
};

struct calibration {
    // A plain sensor at a depth of 0, with no use made of the baseband.
    explicit calibration(const harmonic_layout& layout);

    parameters values = parameters::Zero();
    bool ramp = false; // w(x) starts from a ramp, of which a triangle is one, and not a sine
    // The pattern was measured as the harmonics' principal plane, and no model explains it.
    bool is_plane = false;
    forward_kind forward = forward_kind::harmonics;
    double scale = 1;              // the input level that counts as 1
    double origin = 0;             // the period that is t = 0
    row_vector weights;            // of each I/Q component in use: the typical noise over its own
    double negligible = 1e-7;      // size of an order of the fringe that is left out
    double uncertainty = 0;        // the fit's uncertainty of the phase, in rad rms
    double offset_uncertainty = 0; // the fit's uncertainty of the mean phase, in rad rms
    double coverage = 0;           // the largest share of a turn that it was fitted to
    double stray_beam_level = 0;   // the stray beam's fringes over Um, as last seen

    double& operator[](int index) { return values[index]; }
    double operator[](int index) const { return values[index]; }
    std::complex<double> complex_at(int index) const { return {values[index], values[index + 1]}; }
    void set_complex(int index, std::complex<double> value);
    bool any(int first, int last) const { return !values.segment(first, last - first).isZero(0); }

    int rows() const { return int(weights.size()); }
    int orders() const; // the highest multiple of the phase in the harmonics
    double deepest() const { return forward == forward_kind::pointwise ? 200 : 16; } // rad
    double power_modulation() const;
    // The flaws' mean square over Um squared, roughly.
    double departure() const;
    // The most by which the levels can move the light, within `reach` periods.
    double power_excursion(double reach) const;

    // A drifting quantity, `t` periods after the origin.
    double at(int quantity, double t) const;
    // The most that it can move from its value at the origin, within `reach` periods.
    double excursion(int quantity, double reach) const;

    // These four change the parameters, but not the signal that they describe.
    void move_origin(double period);
    void rescale();                             // so that the amplitude is 1
    void fold_power_level();                    // so that the levels are 0
    void mirror(const harmonic_layout& layout); // theta + pi, with the phase negated

    // Moves the origin, and keeps only what holds beyond the periods that were fitted.
    void carry_to(double period);
    void stop_drift(); // all but the carrier's
    void keep_in_range();
};

} // namespace gr::hpm::dsp
