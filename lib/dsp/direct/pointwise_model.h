// SPDX-License-Identifier: GPL-3.0-or-later
// The light at each sample's own instant: right at any depth, and however it aliases.
#pragma once

#include "dsp/model/fringe_shape.h"
#include "forward_model.h"

namespace gr::hpm::dsp
{

// w(x) and its first two derivatives, at each instant.
struct sampled_drive {
    void evaluate(const calibration& at, const chunk_row& carrier, int count);

    chunk_row sine{}, cosine{}; // of x
    chunk_row value{}, slope{}, bend{};
    chunk_row by_rise{};
};

class pointwise_model final : public forward_model
{
public:
    explicit pointwise_model(const harmonic_layout& layout) : d_at(layout) {}

    void prepare(const calibration& at, double reach, const parameter_list& among) override;
    void predict(const instants& when, predicted_light& light) override;
    void differentiate(int place, int index, const instants& when, chunk_row& slope) override;
    bool needs_motion() const override { return d_rolls_off; }
    double effort() const override { return 40 + 12 * d_orders + (d_rolls_off ? 100 : 0); }

private:
    using complex = std::complex<double>;

    complex turn(int n) const { return {d_drive.cosine[n], d_drive.sine[n]}; }
    void sum_orders(const fringe_series& series, int orders, int count, chunk_row& value,
                    chunk_row* slope) const;
    void predict_cosine(int count, predicted_light& light) const;
    void roll_off(const instants& when);
    void modulate_power(const instants& when, predicted_light& light);
    void compress(int count, predicted_light& light);
    void differentiate_power(int index, int count, chunk_row& slope) const;

    calibration d_at;
    fringe_shape d_shape;
    fringe_series d_series{};
    std::array<fringe_series, 4> d_series_slopes{}; // by the echo and the feedback
    int d_orders = 1;
    bool d_rolls_off = false;
    bool d_is_plain = false; // no flaw but the drive's, and no slope by any

    // Of the last chunk.
    sampled_drive d_drive;
    chunk_row d_depth{}, d_amplitude{}, d_total{}, d_sine{}, d_cosine{};
    chunk_row d_fringe{}, d_fringe_slope{}; // F, and its slope by the phase
    chunk_row d_by_drive{}, d_by_fringe{};  // the light's slopes by w and by F
    chunk_row d_linear{}, d_gain{};         // the light before compression, and the slope by that
    std::array<chunk_row, 3> d_levels{};
    chunk_row d_frequency{}; // over the roll-off's reference
    std::array<complex, chunk_samples> d_response{};
};

} // namespace gr::hpm::dsp
