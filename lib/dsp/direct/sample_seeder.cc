// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_seeder.h"

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

constexpr double depth_step = 0.35;  // rad
constexpr int most_matches = 2 * 64; // two for each depth
constexpr int most_points = 3200;

} // namespace

sample_seeder::sample_seeder(phase_tracer& tracer, const harmonic_layout& layout)
    : d_tracer(tracer), d_layout(layout), d_averaged(most_points),
      d_scores(most_pieces, most_thetas)
{
    d_matches.reserve(most_matches);
}

// The carrier's rate is a slope through the table of scores. Keeps the best two that differ.
void sample_seeder::add_matches(int thetas, double turn, int pieces, double spacing, double depth,
                                double detuning)
{
    const double step = turn / thetas;
    const double reach = (pieces - 1) / 2.0;
    const int tilts = int(two_pi * detuning * spacing * reach / step);
    std::array<match, most_thetas> best;
    std::fill_n(best.begin(), thetas, match{std::numeric_limits<float>::infinity(), depth, 0, 0});
    for (int tilt = -tilts; tilt <= tilts; ++tilt) {
        std::array<int, most_pieces> shifts{};
        for (int j = 0; j < pieces; ++j)
            shifts[j] = (int(std::lround(tilt * (j - reach) / reach)) % thetas + thetas) % thetas;
        // A little in favour of the stated carrier.
        const float handicap = 1 + 0.1f * float(std::abs(tilt)) / float(tilts + 1);
        for (int i = 0; i < thetas; ++i) {
            float missed = 0;
            for (int j = 0; j < pieces; ++j)
                missed += d_scores(j, i + shifts[j] - (i + shifts[j] < thetas ? 0 : thetas));
            if (missed * handicap < best[i].missed)
                best[i] = {missed * handicap, depth, i * step, tilt * step / (spacing * reach)};
        }
    }
    const auto is_better = [](const match& a, const match& b) { return a.missed < b.missed; };
    auto end = best.begin() + thetas;
    for (int taken = 0; taken < 2 && end != best.begin() && d_matches.size() < most_matches;
         ++taken) {
        const match found = d_matches.emplace_back(*std::min_element(best.begin(), end, is_better));
        end = std::remove_if(best.begin(), end, [&](const match& other) {
            return std::abs(std::remainder(other.theta - found.theta, turn)) < 3.5 * step;
        });
    }
}

void sample_seeder::add(const sample_window& window, calibration equipment, double least,
                        double most, double detuning, int wanted,
                        std::vector<sample_estimate>& seeds)
{
    const int group = std::max(int(1 / (window.step * std::max(3.5 * most, 24.0))), 1);
    sample_window coarse = window.averaged(group, d_averaged);
    const int length = d_tracer.piece_length(coarse);
    const int pieces = std::min({coarse.count / length, most_pieces, std::max(400 / length, 5)});
    if (pieces < 2)
        return;
    coarse.count = pieces * length;
    equipment.carry_to(coarse.centre());
    equipment.stop_drift();
    calibration mirrored = equipment;
    mirrored.mirror(d_layout);
    const bool symmetric =
        mirrored.values.tail(p::capacity - p::rise) == equipment.values.tail(p::capacity - p::rise);
    const double turn = symmetric ? pi : two_pi; // the other half only negates the phase

    d_matches.clear();
    for (int index = 0; least + index * depth_step <= most; ++index) {
        const double depth = equipment[p::depth] = least + index * depth_step;
        const int thetas = std::clamp(int(turn * depth / 0.5), int(4 * turn), most_thetas);
        d_tracer.prepare(equipment, coarse);
        for (int i = 0; i < thetas; ++i) {
            equipment[p::theta] = turn * i / thetas;
            d_tracer.score_pieces(coarse, equipment, pieces, &d_scores(0, i));
        }
        add_matches(thetas, turn, pieces, length * coarse.step, depth, detuning);
    }
    const double rate = equipment[p::theta + 1];
    const auto is_better = [](const match& a, const match& b) { return a.missed < b.missed; };
    for (; wanted > 0 && !d_matches.empty() && seeds.size() < most_seeds; --wanted) {
        const match best = *std::min_element(d_matches.begin(), d_matches.end(), is_better);
        equipment[p::depth] = best.depth;
        equipment[p::theta] = best.theta;
        equipment[p::theta + 1] = rate + best.rate;
        seeds.emplace_back(equipment);
        const auto is_near = [&](const match& other) {
            return std::abs(other.depth - best.depth) < 2.5 * depth_step &&
                   std::abs(std::remainder(other.theta - best.theta, turn)) *
                           std::max(best.depth, 2.0) <
                       1;
        };
        d_matches.erase(std::remove_if(d_matches.begin(), d_matches.end(), is_near),
                        d_matches.end());
    }
}

} // namespace gr::hpm::dsp
