// SPDX-License-Identifier: GPL-3.0-or-later
// What makes samples: the simulated drive and sensor, and the real signal that IQ stands for.
#include "bindings.h"
#include "dsp/drive/fringes.h"
#include "dsp/drive/oscillator.h"
#include "dsp/frontend/iq_rebuilder.h"

#include <pybind11/complex.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::hpm;

namespace
{

dsp::oscillator make_oscillator(double samp_rate, double mod_freq, double start_phase,
                                const std::string& waveform, double rise,
                                const decltype(dsp::drive_shape::harmonics)& harmonics,
                                bool band_limited)
{
    dsp::oscillator made;
    made.set_waveform({{waveform, rise, harmonics, band_limited}, samp_rate, mod_freq});
    made.set_frequency(mod_freq, samp_rate);
    made.set_start_phase(start_phase);
    made.rewind();
    return made;
}

array<float> generate(dsp::oscillator& drive, double amplitude, size_t count)
{
    array<float> samples(static_cast<py::ssize_t>(count));
    drive.generate(amplitude, samples.mutable_data(), count);
    return samples;
}

struct sensor {
    dsp::fringe_settings settings;
    dsp::fringe_model model;
};

sensor make_sensor(double offset, double amplitude, double power_modulation, double fade_depth,
                   double fade_period, double echo, double repeated_echo,
                   double repeated_echo_phase, double feedback, double alpha,
                   double compression_square, double compression_cube)
{
    return {dsp::checked({offset, amplitude, 0, power_modulation, fade_depth, fade_period, echo,
                          repeated_echo, repeated_echo_phase, feedback, alpha, compression_square,
                          compression_cube}),
            dsp::fringe_model(0)};
}

array<float> shine(sensor& lit, const array<float>& phase, const array<float>& modulation,
                   const array<float>& power_drive)
{
    if (modulation.size() != phase.size() || power_drive.size() != phase.size())
        throw std::invalid_argument("the inputs differ in length");
    array<float> light(phase.size());
    lit.model.run(lit.settings, phase.data(), modulation.data(), power_drive.data(),
                  light.mutable_data(), size_t(phase.size()));
    return light;
}

// No samples is the end.
array<float> rebuild(dsp::iq_rebuilder& rebuilder,
                     const std::optional<array<std::complex<float>>>& samples)
{
    constexpr size_t room = 4096;
    std::vector<float> real;
    {
        const py::gil_scoped_release unlocked;
        const auto drain = [&] {
            for (size_t read = room; read == room; real.resize(real.size() - room + read)) {
                real.resize(real.size() + room);
                read = rebuilder.read(&real[real.size() - room], room);
            }
        };
        if (!samples) {
            rebuilder.finish();
            drain();
        }
        for (size_t fed = 0; samples && fed < size_t(samples->size()); drain())
            fed += rebuilder.feed(samples->data() + fed, size_t(samples->size()) - fed);
    }
    return array<float>(py::ssize_t(real.size()), real.data());
}

} // namespace

void bind_signals(py::module& module)
{
    py::class_<dsp::oscillator>(module, "oscillator")
        .def(py::init(&make_oscillator), "samp_rate"_a, "mod_freq"_a, "start_phase"_a = 0.0,
             "waveform"_a = "sine", "rise"_a = 0.9, "harmonics"_a = py::list(),
             "band_limited"_a = true)
        .def("generate", &generate);
    py::class_<sensor>(module, "sensor")
        .def(py::init(&make_sensor), "offset"_a, "amplitude"_a, "power_modulation"_a = 0.0,
             "fade_depth"_a = 0.0, "fade_period"_a = 1.0, "echo"_a = 0.0, "repeated_echo"_a = 0.0,
             "repeated_echo_phase"_a = 0.0, "feedback"_a = 0.0, "alpha"_a = 4.0,
             "compression_square"_a = 0.0, "compression_cube"_a = 0.0)
        .def("shine", &shine);
    py::class_<dsp::iq_rebuilder>(module, "iq_rebuilder")
        .def(py::init<double, double, double, int>())
        .def("feed", &rebuild)
        .def(
            "ratio",
            [](const dsp::iq_rebuilder& of) { return of.samples_per_period() / of.input_period(); })
        .def("band", [](const dsp::iq_rebuilder& of) {
            const auto [centre, reach] = of.band();
            return std::pair(centre - reach, centre + reach);
        });
}
