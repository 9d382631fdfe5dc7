// SPDX-License-Identifier: GPL-3.0-or-later
#include "harmonic_bank.h"

#include <numeric>

namespace gr::hpm::dsp
{
namespace
{

constexpr size_t margin = 16; // samples; the longest vector
constexpr size_t piece_stride = longest_piece + 2 * margin;
constexpr size_t folded_room = 32 * longest_piece;

size_t padded(size_t length) { return (length + margin - 1) / margin * margin; }

// A faster wrap(), which itself would cost more than the rest of a period's work.
float near_zero(double angle)
{
    const double turns = angle * (1 / two_pi);
    return float(angle - two_pi * double(int64_t(turns + std::copysign(0.5, turns))));
}

} // namespace

harmonic_bank::harmonic_bank(const harmonic_layout& layout, double shift)
    : d_layout(layout), d_shift(shift), d_window(layout.samples_per_period, reach_periods,
                                                 kaiser_beta, layout.whole ? 1 : fraction_terms),
      d_folded(std::clamp(block_periods * padded(size_t(layout.samples_per_period)),
                          piece_group * piece_stride, folded_room)),
      d_scratch(1)
{
    tune({});
}

void harmonic_bank::tune(const detuning& to)
{
    d_tuned = to;
    d_length = folds() ? size_t(d_layout.samples_per_period) : d_window.size();
    piece_phasors& phasors = d_scratch[0].phasors;
    phasors.fill(0);
    const size_t count =
        is_short() ? distinct_samples(d_length) : std::min(d_length, longest_piece) / 2;
    for (size_t i = 0; i < count; ++i)
        for (int k = 1; k <= d_layout.harmonics; ++k) {
            const double turns = (k * (1 + to.share) - d_shift) / d_layout.samples_per_period *
                                 (double(i) + (is_short() ? 0 : 0.5));
            const bool is_own_mirror = is_short() && (i == 0 || 4 * i == d_length);
            const auto phasor =
                std::polar(d_layout.weight(k) / (is_own_mirror ? 2 : 1), -two_pi * turns);
            const auto place = [&](size_t row) {
                return is_short() ? i * max_dimensions + row : phasor_place(row, i);
            };
            phasors[place(2 * k - 2)] = float(phasor.real());
            phasors[place(2 * k - 1)] = float(phasor.imag());
        }
}

std::pair<int64_t, double> harmonic_bank::place_window(int64_t period) const
{
    const double start = double(period) * d_layout.samples_per_period;
    return {int64_t(start) - int64_t(d_window.lead()), start - double(int64_t(start))};
}

float harmonic_bank::tap(int64_t sample, int64_t period) const
{
    const auto [first, fraction] = place_window(period);
    return sample < first || sample >= first + int64_t(d_window.size())
               ? 0
               : d_window.tap(size_t(sample - first), fraction);
}

double harmonic_bank::phase_at(int64_t sample) const
{
    const double period = double(sample) / d_layout.samples_per_period;
    return two_pi * std::remainder(period, 1) + d_tuned.phase_at(period);
}

void harmonic_bank::measure(const sample_queue& samples, int64_t first, int count,
                            harmonic_rows& rows, int column)
{
    const size_t stride = padded(d_length);
    const int most = int(is_short() ? d_folded.size() / stride / bank_tile * bank_tile : bank_tile);
    for (int done = 0; done < count; done += most) {
        const tile_place to{rows, size_t(d_layout.harmonics), size_t(column) + size_t(done),
                            size_t(std::min(most, count - done))};
        if (is_short()) {
            fold(samples.at((first + done - reach_periods) * int64_t(d_length)), d_window.taps(),
                 d_length, d_length, to.count, stride, d_folded.data());
            transform_folded(d_folded.data(), d_length, stride, d_scratch[0].phasors.data(), to);
        } else {
            measure_by_pieces(samples, first + done, to);
        }
    }
}

// An odd width gets a zero after it.
void harmonic_bank::fold_piece(const float* window, size_t from, size_t width, float* folded) const
{
    fold(window + from, d_window.taps() + from, d_length, width, 1, 0, folded);
    folded[width] = 0;
}

float harmonic_bank::baseband(const sample_queue& samples, int64_t period)
{
    const auto [first, fraction] = place_window(period);
    double sum = 0;
    for (size_t from = 0; from < d_length; from += longest_piece) {
        const size_t width = std::min(longest_piece, d_length - from);
        if (folds())
            fold_piece(samples.at(first), from, width, d_folded.data());
        else
            d_window.weigh(samples.at(first), fraction, from, width, d_folded.data());
        sum = std::accumulate(d_folded.data(), d_folded.data() + width, sum);
    }
    return float(baseband_weight * sum);
}

void harmonic_bank::measure_by_pieces(const sample_queue& samples, int64_t first,
                                      const tile_place& to)
{
    const double first_phase = d_tuned.phase_at(double(first));
    const double per_sample = (two_pi + d_tuned.rate()) / d_layout.samples_per_period;
    auto& [phasors, sums] = d_scratch[0];
    window_pieces pieces;
    pieces.terms = folds() ? 0 : d_window.terms();
    pieces.term_stride = d_window.term_stride();
    tile_angles angles;
    for (size_t from = 0; from < d_length; from += longest_piece) {
        const size_t width = std::min(longest_piece, d_length - from);
        pieces.half = (width + 1) / 2;
        const size_t centre = from + pieces.half;
        pieces.taps = d_window.taps() + centre;
        for (size_t t = 0; t < to.count; ++t) {
            const size_t member = t % piece_group;
            const auto [start, fraction] = place_window(first + int64_t(t));
            pieces.samples[member] = samples.at(start) + centre;
            pieces.fractions[member] = float(fraction - 0.5);
            double offset = double(centre) - 0.5; // samples from the period's start
            if (folds()) {
                float* folded = &d_folded[member * piece_stride + margin];
                fold_piece(samples.at(start), from, width, folded);
                pieces.samples[member] = folded + pieces.half;
            } else {
                offset -= double(d_window.lead()) + fraction;
            }
            const double phase = first_phase + d_tuned.rate() * double(t) + per_sample * offset;
            angles.step[t] = near_zero(-phase);
            angles.first[t] = d_shift == 0 ? angles.step[t] : near_zero((d_shift - 1) * phase);
            if (member + 1 < piece_group && t + 1 < to.count)
                continue;
            std::fill(pieces.samples.begin() + member + 1, pieces.samples.end(), pieces.samples[0]);
            correlate_pieces(pieces, phasors, to.harmonics, t - member, sums);
        }
        turn_pieces(sums, angles, from > 0, to);
    }
}

} // namespace gr::hpm::dsp
