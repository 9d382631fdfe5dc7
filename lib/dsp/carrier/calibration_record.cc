// SPDX-License-Identifier: GPL-3.0-or-later
#include "calibration_record.h"

#include "dsp/checks.h"

#include <stdexcept>

namespace gr::hpm::dsp
{
namespace
{

namespace p = parameter;

struct field {
    const char* name;
    int first, count;
    double largest;
};

constexpr std::array<field, 6> fields{{{"depth", p::depth, 1, 16},
                                       {"theta", p::theta, 1, two_pi},
                                       {"power_modulation", p::power, 2, 10},
                                       {"offset", p::offset, 1, 1e6},
                                       {"crosstalk", p::crosstalk, 2, 1e6},
                                       {"skew", p::skew, 1, 10}}};

const std::vector<double>& entry(const calibration_record& record, const char* name, int count,
                                 double lowest, double highest)
{
    const auto found = record.find(name);
    if (found == record.end() || found->second.size() != size_t(count))
        throw std::invalid_argument("the calibration needs " + std::to_string(count) +
                                    " number(s) under " + name);
    for (const double value : found->second)
        require_between(name, value, lowest, highest);
    return found->second;
}

} // namespace

calibration_record to_record(const calibration& current, const tracker_settings& settings)
{
    calibration_record record{{"samp_rate", {settings.samp_rate}},
                              {"mod_freq", {settings.mod_freq}},
                              {"scale", {current.scale}}};
    for (const field& next : fields)
        record[next.name].assign(current.values.begin() + next.first,
                                 current.values.begin() + next.first + next.count);
    const harmonic_model model{harmonic_layout(settings.samp_rate / settings.mod_freq)};
    for (int k = 1; k <= model.layout().harmonics; ++k) {
        const std::complex<double> gain = std::exp(model.log_gain(current, k));
        record["harmonic_gains"].push_back(std::abs(gain));
        record["harmonic_phases"].push_back(std::arg(gain));
    }
    return record;
}

calibration from_record(const calibration_record& record, const tracker_settings& settings)
{
    const double samp_rate = entry(record, "samp_rate", 1, 1e-30, 1e30)[0];
    const double mod_freq = entry(record, "mod_freq", 1, 1e-30, 1e30)[0];
    const harmonic_layout layout(settings.samp_rate / settings.mod_freq);
    if (std::abs(samp_rate / settings.samp_rate - 1) > 0.01 ||
        std::abs(mod_freq / settings.mod_freq - 1) > 0.01)
        throw std::invalid_argument("the calibration is for a samp_rate of " + to_text(samp_rate) +
                                    " and a mod_freq of " + to_text(mod_freq) +
                                    "; make a new one for these rates");
    calibration restored;
    restored.scale = entry(record, "scale", 1, 1e-30, 1e30)[0];
    for (const field& next : fields) {
        const double lowest = next.first == p::depth ? 0.05 : -next.largest;
        const auto& values = entry(record, next.name, next.count, lowest, next.largest);
        std::copy(values.begin(), values.end(), restored.values.begin() + next.first);
    }
    // Rates a little apart may hold one harmonic more or less.
    const int saved = harmonic_layout(require_carrier(samp_rate, mod_freq)).harmonics;
    const auto& gains = entry(record, "harmonic_gains", saved, 1e-300, 1e300);
    const auto& phases = entry(record, "harmonic_phases", saved, -two_pi, two_pi);
    for (int k = 0; k < std::min(saved, layout.harmonics); ++k) {
        restored[p::ripple + 2 * k] = std::log(gains[k]);
        restored[p::ripple + 2 * k + 1] = phases[k];
    }
    return restored;
}

} // namespace gr::hpm::dsp
