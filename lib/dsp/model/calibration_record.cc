// SPDX-License-Identifier: GPL-3.0-or-later
#include "calibration_record.h"

#include "dsp/checks.h"
#include "signal_model.h"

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
    bool required; // version 1 has it
};

constexpr std::array<field, 15> fields{{
    {"depth", p::depth, 1, 200, true},
    {"theta", p::theta, 1, two_pi, true},
    {"power_modulation", p::power, 2, 10, true},
    {"skew", p::skew, 1, 10, true},
    {"crosstalk", p::background, 2, 1e6, true},
    {"power_modulation_2", p::power + 2, 2, 10, false},
    {"crosstalk_2", p::background + 2, 2, 1e6, false},
    {"drive_harmonics", p::drive, p::echo - p::drive, 10, false},
    {"echo", p::echo, 2, 1, false},
    {"feedback", p::feedback, 2, 1, false},
    {"fringe_harmonics", p::fringe, p::power - p::fringe, 10, false},
    {"compression", p::compression, 2, 1e6, false},
    {"response", p::response, p::receiver - p::response, 100, false},
    {"receiver", p::receiver, p::gains - p::receiver, 100, false},
    {"rolloff", p::rolloff, p::pattern - p::rolloff, 100, false},
}};

constexpr std::array pattern_names{"constant_pattern", "cosine_pattern", "sine_pattern"};

class record_reader
{
public:
    explicit record_reader(const calibration_record& record) : d_record(record) {}

    size_t size(const char* name) const
    {
        const auto found = d_record.find(name);
        return found == d_record.end() ? 0 : found->second.size();
    }

    const std::vector<double>& list(const char* name, int count, double lowest,
                                    double highest) const
    {
        if (size(name) != size_t(count))
            throw std::invalid_argument("the calibration needs " + std::to_string(count) +
                                        " number(s) under " + name);
        for (const double value : d_record.at(name))
            require_between(name, value, lowest, highest);
        return d_record.at(name);
    }

    double number(const char* name, double lowest, double highest) const
    {
        return list(name, 1, lowest, highest)[0];
    }

private:
    const calibration_record& d_record;
};

// The file holds B's harmonics as the light's offset times P's, and the crosstalk that is left.
void add_offset(calibration& at, double offset)
{
    at.values.segment<4>(p::background) += offset * at.values.segment<4>(p::power);
}

// Rates a little apart may hold one harmonic more or less.
void read_rows(const record_reader& reader, const harmonic_layout& held,
               const harmonic_layout& layout, calibration& restored)
{
    const harmonic_layout saved = held.in_passband();
    const signal_model model(layout);
    const auto& gains = reader.list("harmonic_gains", held.harmonics, 1e-300, 1e300);
    const auto& phases = reader.list("harmonic_phases", held.harmonics, -two_pi, two_pi);
    for (int k = 1; k <= std::min(held.harmonics, layout.harmonics); ++k) {
        const std::complex<double> smooth = model.log_gain(restored, k);
        restored.set_complex(p::gains + 2 * k - 2, {std::log(gains[k - 1]) - smooth.real(),
                                                    wrap(phases[k - 1] - smooth.imag())});
    }

    const bool with_baseband = reader.size("baseband_gain") > 0 && !saved.aliased;
    if (with_baseband && !layout.aliased) {
        restored.weights.setOnes(layout.dimensions + 1);
        restored[p::gains + layout.baseband_row()] =
            std::log(reader.number("baseband_gain", 1e-300, 1e300));
    }
    const auto read = [&](const char* name, double lowest, double highest, double* rows) {
        if (reader.size(name) == 0)
            return;
        const auto& values = reader.list(name, saved.dimensions + with_baseband, lowest, highest);
        std::copy_n(values.begin(), std::min(saved.dimensions, layout.dimensions), rows);
        if (restored.rows() > layout.dimensions)
            rows[layout.baseband_row()] = values.back();
    };
    read("weights", 1e-9, 1, restored.weights.data());
    for (int column = 0; column < 3; ++column)
        read(pattern_names[column], -1e6, 1e6, &restored[p::pattern + column * max_rows]);
}

} // namespace

calibration_record to_record(calibration current, double samp_rate, double mod_freq)
{
    const harmonic_layout held(samp_rate / mod_freq);
    const harmonic_layout layout = held.in_passband();
    current.rescale();
    current.fold_power_level();
    const std::complex<double> power = current.complex_at(p::power);
    const double offset =
        std::norm(power) > 1e-8 ? (current.complex_at(p::background) / power).real() : 0;
    add_offset(current, -offset);

    calibration_record record{{"samp_rate", {samp_rate}},
                              {"mod_freq", {mod_freq}},
                              {"scale", {current.scale}},
                              {"offset", {offset}},
                              {"uncertainty", {std::min(current.uncertainty, pi)}},
                              {"offset_uncertainty", {std::min(current.offset_uncertainty, pi)}},
                              {"coverage", {current.coverage}}};
    const auto put = [&](const char* name, const double* values, int count) {
        record[name].assign(values, values + count);
    };
    const auto put_if_any = [&](const char* name, int first, int count) {
        if (current.any(first, first + count))
            put(name, &current[first], count);
    };
    for (const field& next : fields)
        next.required ? put(next.name, &current[next.first], next.count)
                      : put_if_any(next.name, next.first, next.count);
    if (current[p::stray_beam] != 0)
        record["stray_beam"] = {current[p::stray_beam], current.stray_beam_level};
    if (current.forward != forward_kind::harmonics)
        record["rendering"] = {double(current.forward)};
    if (current.is_plane)
        record["principal_plane"] = {1};
    if (current.ramp)
        record["rise"] = {current[p::rise]};

    const signal_model model(layout);
    for (int k = 1; k <= held.harmonics; ++k) {
        const std::complex<double> gain =
            std::exp(model.log_gain(current, std::min(k, layout.harmonics)));
        record["harmonic_gains"].push_back(std::abs(gain));
        record["harmonic_phases"].push_back(std::arg(gain));
    }
    if (current.rows() > layout.dimensions)
        record["baseband_gain"] = {std::exp(current[p::gains + layout.baseband_row()])};
    if (!current.weights.isOnes(0))
        put("weights", current.weights.data(), current.rows());
    for (int column = 0; column < 3; ++column)
        put_if_any(pattern_names[column], p::pattern + column * max_rows, current.rows());
    return record;
}

calibration from_record(const calibration_record& record, double samp_rate, double mod_freq)
{
    const record_reader reader(record);
    const double saved_rate = reader.number("samp_rate", 1e-30, 1e30);
    const double saved_freq = reader.number("mod_freq", 1e-30, 1e30);
    if (std::abs(saved_rate / samp_rate - 1) > 0.01 || std::abs(saved_freq / mod_freq - 1) > 0.01)
        throw std::invalid_argument("the calibration is for a samp_rate of " + to_text(saved_rate) +
                                    " and a mod_freq of " + to_text(saved_freq) +
                                    "; make a new one for these rates");
    const harmonic_layout layout = harmonic_layout(samp_rate / mod_freq).in_passband();
    calibration restored(layout);
    restored.scale = reader.number("scale", 1e-30, 1e30);
    for (const field& next : fields)
        if (next.required || reader.size(next.name) > 0) {
            const double lowest = next.first == p::depth ? 0.05 : -next.largest;
            const auto& values = reader.list(next.name, next.count, lowest, next.largest);
            std::copy(values.begin(), values.end(), &restored[next.first]);
        }
    add_offset(restored, reader.number("offset", -1e6, 1e6));
    if (reader.size("rendering") > 0) {
        const double code = reader.number("rendering", 0, 2);
        if (code != std::round(code))
            throw std::invalid_argument("rendering must be 0, 1 or 2, not " + to_text(code));
        restored.forward = forward_kind(code);
    }
    require_between("depth", restored[p::depth], 0, restored.deepest());
    restored.is_plane = reader.size("principal_plane") > 0 && !layout.needs_sweep() &&
                        reader.number("principal_plane", 0, 1) != 0;
    restored.ramp = reader.size("rise") > 0;
    if (restored.ramp)
        restored[p::rise] = reader.number("rise", 0, 1);
    if (reader.size("uncertainty") > 0)
        restored.uncertainty = reader.number("uncertainty", 0, pi);
    if (reader.size("offset_uncertainty") > 0)
        restored.offset_uncertainty = reader.number("offset_uncertainty", 0, pi);
    restored.coverage = reader.size("coverage") > 0 ? reader.number("coverage", 0, 1) : 1;
    if (reader.size("stray_beam") > 0 && has_room_for_stray_beam(layout)) {
        const auto& beam = reader.list("stray_beam", 2, 0, 1e6);
        restored[p::stray_beam] = beam[0];
        restored.stray_beam_level = beam[1];
    }
    read_rows(reader, harmonic_layout(require_carrier(saved_rate, saved_freq)), layout, restored);
    restored.keep_in_range();
    return restored;
}

} // namespace gr::hpm::dsp
