// SPDX-License-Identifier: GPL-3.0-or-later
// A period or so of samples against the first order of the fringe, at several speeds of the phase.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::hpm::dsp
{

inline constexpr int speed_count = 16;
using speed_row = std::array<float, speed_count>;

// In rad a period. They go beyond pi, so that a phase that is too fast is seen to be.
inline constexpr speed_row trial_speeds{0,    0,     0.5f, -0.5f, 1,    -1,    1.5f, -1.5f,
                                        2.1f, -2.1f, 2.7f, -2.7f, 3.3f, -3.3f, 4,    -4};

// The samples are taken as constant + Re[(real + i imaginary) * waveform * e^(i speed t)], where t
// is 0 at the piece's middle.
struct piece_fit {
    speed_row real, imaginary, constant, unexplained; // the last is a mean square
};

class piece_fitter
{
public:
    explicit piece_fitter(int most_samples) : d_turns(2 * size_t(most_samples)) {}

    // A piece's samples are `step` periods apart. Returns their number.
    int prepare(double step);
    // `trust` is the weight of a constant of 0, as a share of the samples' own.
    void fit(const float* samples, const float* real, const float* imaginary, float trust,
             piece_fit& found) const;

private:
    std::vector<speed_row> d_turns; // a cosine and a sine for each sample
    int d_count = 0;
    double d_step = 0;
};

// One step of Viterbi's search for the speeds that join the pieces most smoothly.
struct speed_trellis {
    // The piece's middle is `late` periods after its instant. `amplitude` is 0 if unknown.
    void add(const piece_fit& piece, float late, float power, float amplitude,
             std::array<uint8_t, speed_count>& came_from);

    speed_row cost{}, real{}, imaginary{}; // the last two are each path's phasor, half a period on
};

} // namespace gr::hpm::dsp
