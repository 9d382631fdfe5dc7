// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "harmonic_model.h"
#include "row_math.h"

#include <optional>

namespace gr::hpm::dsp
{

using information_matrix = matrix_of<parameter::capacity>;

// Normal equations for a step of the calibration, from one kind of residual.
struct evidence {
    information_matrix information;
    parameters gradient;
    double misfit;   // the part of the residual's sum of squares that depends on the phase
    double rows;     // its degrees of freedom
    double variance; // of one row, were the calibration right
    double patience; // degrees of freedom of the Student's t that weighs it

    double misfit_after(const parameters& step, int size) const;

    // A misfit that the noise cannot explain counts against the evidence itself.
    double weight(double for_misfit) const { return 1 / (variance + for_misfit / patience); }
    double cost(double for_misfit) const
    {
        return patience * std::log1p(for_misfit / (patience * variance));
    }
};

// Amplitudes are in units of the calibration's scale.
struct block_summary {
    double amplitude;
    double arc;             // rms spread of the phase in rad while small; 1 for whole turns
    double mean_misfit;     // for each period
    double signal_energy;   // of the harmonics at an amplitude of 1
    double plane_noise;     // rms, of the noisier of Um cos(phase) and Um sin(phase)
    double radial_variance; // of the amplitude about its trend
    double phase_error;     // estimated, rms, rad
    double plane_error;     // the part of it from leaving the plane by more than noise does
    double noise_cost;      // makes the costs of two calibrations comparable

    double relative_misfit() const { return mean_misfit / (signal_energy * square(amplitude)); }

    // Whether noise accounts for nearly all of the error.
    bool is_clean() const { return phase_error < 1.5 * plane_noise / amplitude + 2e-3; }
};

// Demodulates a block with a calibration, and measures what the block says against it.
// The harmonics should lie in a plane, and within it on a circle: two kinds of evidence.
class block_fit
{
public:
    explicit block_fit(const harmonic_layout& layout) : d_model(layout) {}

    const harmonic_model& model() const { return d_model; }

    const projection& demodulate(const calibration& with, const period_span& span);
    // With the weights of the last call, but for the carrier of `with`.
    void demodulate_again(const calibration& with, const period_span& span);
    const projection& last() const { return d_projection; }
    double mean_amplitude() const { return mean(d_projection.amplitude); }
    double mean_misfit() const { return mean(d_projection.misfit); }
    int count() const { return d_span.count; }

    // After demodulate(), for the first `size` parameters.
    void linearise(int size);
    const std::array<evidence, 2>& all_evidence() const { return d_evidence; }
    const block_summary& summary() const { return d_summary; }

    // How each parameter changes the ratio of the two axes of the Lissajous figure.
    const parameters& axis_ratio_slopes() const { return d_axis_ratio_slopes; }

    double cost() const;

private:
    using plane_change = std::array<std::array<double, 3>, 2>;

    plane_change within_plane(const model_columns& change) const;
    double mean(const period_row& row) const;
    void prepare_dispersion();
    void summarise();
    void differentiate(int size);
    void weigh_plane(int size);
    void weigh_circle(int size);

    harmonic_model d_model;
    period_span d_span{};
    std::array<harmonic_vector, 2> d_inverse{};
    projector d_projector{};
    std::optional<dispersion_remover> d_remover;
    projection d_projection{};
    plane_terms d_plane_terms{};
    radial_terms d_radial_terms{};
    double d_scale = 1, d_mean_cosine = 0, d_mean_sine = 0, d_noise_variance = 0;
    std::array<model_columns, parameter::capacity> d_outward{};
    std::array<plane_change, parameter::capacity> d_inward{};
    parameters d_axis_ratio_slopes{};
    std::array<evidence, 2> d_evidence{};
    block_summary d_summary{};
};

} // namespace gr::hpm::dsp
