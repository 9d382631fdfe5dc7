// SPDX-License-Identifier: GPL-3.0-or-later
// The light as the sum of a layout's harmonics: right for any response, up to a depth of 10 rad.
#pragma once

#include "dsp/model/signal_model.h"
#include "forward_model.h"

namespace gr::hpm::dsp
{

class harmonic_model final : public forward_model
{
public:
    harmonic_model(const harmonic_layout& layout, int most_parameters);

    void prepare(const calibration& at, double reach, const parameter_list& among) override;
    void predict(const instants& when, predicted_light& light) override;
    void differentiate(int place, int index, const instants& when, chunk_row& slope) override;
    bool needs_motion() const override { return d_disperses; }
    double effort() const override { return 100 + 3.0 * double(d_by_depth.size()); }

    const harmonic_layout& layout() const { return d_model.layout(); }

private:
    using columns = std::array<chunk_row, max_columns>;

    void prepare_dispersion(const calibration& at, const harmonic_pattern& middle);
    void add_dispersion(const instants& when, chunk_row& value);
    // Leaves each of the pattern's columns as a waveform, in d_waveforms.
    void synthesise(const const_matrix_view& pattern, int count);
    // The waveforms' sum, at the instants' phases and Um.
    void combine(int count, chunk_row& sum) const;

    signal_model d_model;
    calibration d_at;
    drifting_pattern d_pattern;
    harmonic_pattern d_by_depth, d_by_theta;
    std::array<harmonic_pattern, 2> d_dispersed; // these go with the basis's two derivatives
    matrix_store d_slopes;
    int d_width = 0;
    bool d_disperses = false;

    // Of the last chunk.
    std::array<chunk_row, max_rows> d_carriers{};
    columns d_basis{}, d_waveforms{}, d_total{};
    chunk_row d_amplitude{};
};

} // namespace gr::hpm::dsp
