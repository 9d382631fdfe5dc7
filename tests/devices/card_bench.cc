// SPDX-License-Identifier: GPL-3.0-or-later
#include "card_bench.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace bench
{
namespace
{

constexpr int over = 2;     // the light's rate over the card's
constexpr int length = 512; // taps; the edge of the band is then 1.6% of the card's rate wide

// `corner` is a share of the light's rate.
std::vector<float> low_pass(double corner, double gain)
{
    constexpr double beta = 11;
    std::vector<float> taps;
    for (int i = 0; i < length; ++i) {
        const double x = i - (length - 1) / 2.0;
        const double window =
            std::cyl_bessel_i(0, beta * std::sqrt(1 - std::pow(2 * x / length, 2)));
        taps.push_back(float(gain * 2 * std::sin(two_pi * corner * x) / (two_pi * x) * window /
                             std::cyl_bessel_i(0, beta)));
    }
    return taps;
}

double corner_of(const options& given, double rate)
{
    return std::min(given.number("passband", rate) / rate, 0.47) / over;
}

} // namespace

card_bench::filter::filter(std::vector<float> taps)
    : d_taps(std::move(taps)), d_past(2 * d_taps.size())
{
}

void card_bench::filter::push(float value)
{
    d_past[d_at] = d_past[d_at + length] = value;
    d_at = (d_at + 1) % length;
}

float card_bench::filter::output() const
{
    std::array<float, 16> sums{}; // apart, so that the compiler may use vectors
    for (size_t i = 0; i < length; i += sums.size())
        for (size_t lane = 0; lane < sums.size(); ++lane)
            sums[lane] += d_taps[i + lane] * d_past[d_at + i + lane];
    return std::accumulate(sums.begin(), sums.end(), 0.0f);
}

card_bench::card_bench(double rate)
    : d_rate(rate), d_rad_per_level(d_options.rad_per_level()), d_fringe(d_options.fringe()),
      d_generator(d_options.number("generator", 0)),
      d_photodiode(int(d_options.number("photodiode", 0))),
      d_reference(int(d_options.number("reference", -1))),
      d_modulator(int(d_options.number("modulator", 0))),
      d_reconstruction(low_pass(corner_of(d_options, rate), over)),
      d_anti_alias(low_pass(corner_of(d_options, rate), 1)), d_of_reference(d_anti_alias),
      d_log(d_options.text("log"), std::ios::binary | std::ios::app)
{
}

void card_bench::step(float drive, std::vector<float>& inputs)
{
    d_log.write(reinterpret_cast<const char*>(&drive), sizeof drive);
    for (int i = 0; i < over; ++i) {
        const double seconds = double(d_index++) / (over * d_rate);
        d_reconstruction.push(i ? 0 : drive);
        const float analogue = d_reconstruction.output();
        const double modulation = d_generator > 0   ? 2.1 * std::sin(two_pi * d_generator * seconds)
                                  : d_modulator < 0 ? 0
                                                    : d_rad_per_level * analogue;
        d_anti_alias.push(float(d_fringe * std::cos(sensor_phase(seconds) + modulation)));
        d_of_reference.push(analogue);
    }
    for (int channel = 0; channel < int(inputs.size()); ++channel)
        inputs[channel] = d_noise.next() + (channel == d_photodiode  ? d_anti_alias.output()
                                            : channel == d_reference ? d_of_reference.output()
                                                                     : 0);
}

} // namespace bench
