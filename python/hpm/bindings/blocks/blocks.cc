// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/hpm/auto_demod.h>
#include <gnuradio/hpm/carrier_sync.h>
#include <gnuradio/hpm/depth_servo.h>
#include <gnuradio/hpm/four_plus_one_demod.h>
#include <gnuradio/hpm/interferometer.h>
#include <gnuradio/hpm/iq_frontend.h>
#include <gnuradio/hpm/modulation_source.h>
#include <gnuradio/hpm/ols4_demod.h>
#include <gnuradio/hpm/phase_unwrap.h>
#include <gnuradio/hpm/pulse_source.h>
#include <gnuradio/hpm/weighted_demod.h>

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::hpm;

namespace
{

template <typename Block, typename... Bases>
using block_class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

template <typename Block>
using sync_class = block_class<Block, gr::sync_block>;

template <typename Block>
using decimator_class = block_class<Block, gr::sync_decimator, gr::sync_block>;

// Binds name() and set_name(name).
template <typename Class, typename Getter, typename Setter>
void setting(Class& bound, const char* name, Getter get, Setter set)
{
    bound.def(name, get).def((std::string("set_") + name).c_str(), set, py::arg(name));
}

void bind_modulation_source(py::module& module)
{
    using block = modulation_source;
    sync_class<block> bound(module, "modulation_source",
                            "The drive, eq. 3: depth * sin(2 pi mod_freq t + start_phase).");
    bound
        .def(py::init(&block::make), "samp_rate"_a, "mod_freq"_a, "depth"_a, "start_phase"_a = 0.0,
             "tag_depth"_a = false, "waveform"_a = "sine", "rise"_a = 0.9,
             "harmonics"_a = drive_harmonics{}, "band_limited"_a = true)
        .def("band_limited", &block::band_limited);
    setting(bound, "samp_rate", &block::samp_rate, &block::set_samp_rate);
    setting(bound, "mod_freq", &block::mod_freq, &block::set_mod_freq);
    setting(bound, "depth", &block::depth, &block::set_depth);
    setting(bound, "start_phase", &block::start_phase, &block::set_start_phase);
    setting(bound, "waveform", &block::waveform, &block::set_waveform);
    setting(bound, "rise", &block::rise, &block::set_rise);
    setting(bound, "harmonics", &block::harmonics, &block::set_harmonics);
}

void bind_pulse_source(py::module& module)
{
    using block = pulse_source;
    sync_class<block> bound(module, "pulse_source", "A pulse train and its carrier, on one clock.");
    bound.def(py::init(&block::make), "samp_rate"_a, "pulse_rate"_a, "pulse_width"_a, "mod_freq"_a,
              "depth"_a, "level"_a = 1.0);
    setting(bound, "depth", &block::depth, &block::set_depth);
    setting(bound, "level", &block::level, &block::set_level);
}

void bind_interferometer(py::module& module)
{
    using block = interferometer;
    sync_class<block> bound(module, "interferometer",
                            "A simulated sensor, eq. 1: offset + amplitude * cos(in0 + in1).");
    bound.def(py::init(&block::make), "offset"_a = 1.0, "amplitude"_a = 1.0, "noise"_a = 0.0,
              "seed"_a = 0, "power_modulation"_a = 0.0, "fade_depth"_a = 0.0,
              "fade_period"_a = 100000.0, "echo"_a = 0.0, "repeated_echo"_a = 0.0,
              "repeated_echo_phase"_a = 0.0, "feedback"_a = 0.0, "alpha"_a = 4.0,
              "compression_square"_a = 0.0, "compression_cube"_a = 0.0, "power_curvature"_a = 0.0);
    setting(bound, "offset", &block::offset, &block::set_offset);
    setting(bound, "amplitude", &block::amplitude, &block::set_amplitude);
    setting(bound, "noise", &block::noise, &block::set_noise);
    setting(bound, "power_modulation", &block::power_modulation, &block::set_power_modulation);
    setting(bound, "fade_depth", &block::fade_depth, &block::set_fade_depth);
    setting(bound, "fade_period", &block::fade_period, &block::set_fade_period);
    setting(bound, "echo", &block::echo, &block::set_echo);
    setting(bound, "repeated_echo", &block::repeated_echo, &block::set_repeated_echo);
    setting(bound, "repeated_echo_phase", &block::repeated_echo_phase,
            &block::set_repeated_echo_phase);
    setting(bound, "feedback", &block::feedback, &block::set_feedback);
    setting(bound, "alpha", &block::alpha, &block::set_alpha);
    setting(bound, "compression_square", &block::compression_square,
            &block::set_compression_square);
    setting(bound, "compression_cube", &block::compression_cube, &block::set_compression_cube);
    setting(bound, "power_curvature", &block::power_curvature, &block::set_power_curvature);
}

template <typename Block>
void bind_paper_demod(py::module& module, const char* name, const char* summary)
{
    decimator_class<Block> bound(module, name, summary);
    bound.def(py::init(&Block::make), "depth"_a, "channels"_a = 1);
    setting(bound, "depth", &Block::depth, &Block::set_depth);
}

void bind_weighted_demod(py::module& module)
{
    using block = weighted_demod;
    decimator_class<block>(module, "weighted_demod",
                           "Eq. 12: phase k is atan2(sum a u, sum b u) from sample N k on.")
        .def(py::init(&block::make), "a"_a, "b"_a, "samples_per_period"_a, "channels"_a = 1)
        .def("a", &block::a)
        .def("b", &block::b)
        .def("set_weights", &block::set_weights, "a"_a, "b"_a);
}

void bind_phase_unwrap(py::module& module)
{
    using block = phase_unwrap;
    sync_class<block> bound(module, "phase_unwrap", "Unwraps a phase by counting whole turns.");
    bound
        .def(py::init(&block::make), "float64"_a = false, "highpass"_a = 0.0, "samp_rate"_a = 1.0,
             "channels"_a = 1)
        .def("turns", &block::turns, "channel"_a = 0)
        .def("reset", &block::reset);
    setting(bound, "highpass", &block::highpass, &block::set_highpass);
}

template <typename Block, typename... Channel>
void bind_tracking_getters(block_class<Block>& bound, const Channel&... channel)
{
    bound.def("locked", &Block::locked, channel...)
        .def("state", &Block::state, channel..., "'locked', or the name of the fault.")
        .def("depth", &Block::depth, channel..., "In rad.")
        .def("theta", &Block::theta, channel...,
             "The carrier's phase in rad, against the nominal one.")
        .def("carrier_offset", &Block::carrier_offset, channel...,
             "From the nominal frequency, in ppm.")
        .def("amplitude", &Block::amplitude, channel..., "Um, in the input's units.")
        .def("reference_phase", &Block::reference_phase, channel...,
             "The modulation's lead over the reference, in rad.")
        .def("backlog", &Block::backlog, "Seconds of input that wait for the estimator.");
    setting(bound, "max_backlog", &Block::max_backlog, &Block::set_max_backlog);
}

void bind_carrier_sync(py::module& module)
{
    using block = carrier_sync;
    block_class<block> bound(module, "carrier_sync",
                             "Resamples a photodiode signal to N samples a period at theta = 0.");
    bound
        .def(py::init(&block::make), "samp_rate"_a, "mod_freq"_a, "samples_per_period"_a = 4,
             "reference_phase"_a = 0.0, "clip_level"_a = 0.0, "start_phase"_a = 0.0,
             "restore_baseband"_a = false)
        .def("roughness", &block::roughness, "Rms departure from eq. 1, as a share of Um.");
    bind_tracking_getters(bound);
}

py::module files() { return py::module::import("gnuradio.hpm._calibration"); }

void bind_auto_demod(py::module& module)
{
    using block = auto_demod;
    const auto make = [](double samp_rate, double mod_freq, int decimation, double wavelength,
                         double passes, double highpass, bool float64, double reference_phase,
                         double clip_level, double report_interval, const py::object& calibration,
                         bool frozen, int channels, int threads, bool short_delay) {
        block::sptr made = block::make(samp_rate, mod_freq, decimation, wavelength, passes,
                                       highpass, float64, reference_phase, clip_level,
                                       report_interval, channels, threads, short_delay);
        if (py::bool_(calibration))
            files().attr("load_each")(made, calibration, channels);
        made->set_frozen(frozen);
        return made;
    };
    const py::arg_v channel = "channel"_a = 0;
    const py::call_guard<py::gil_scoped_release> may_wait; // for a search to end
    block_class<block> bound(module, "auto_demod",
                             "The sensor's unwrapped phase, told only the carrier frequency.");
    bound
        .def(py::init(make), "samp_rate"_a, "mod_freq"_a, "decimation"_a = 1, "wavelength"_a = 0.0,
             "passes"_a = 2.0, "highpass"_a = 0.0, "float64"_a = false, "reference_phase"_a = 0.0,
             "clip_level"_a = 0.0, "report_interval"_a = 0.05, "calibration"_a = "",
             "frozen"_a = false, "channels"_a = 1, "threads"_a = 0, "short_delay"_a = false)
        .def("power_modulation", &block::power_modulation, channel,
             "As a share of the laser's power.")
        .def("phase_error", &block::phase_error, channel,
             "Estimated rms error of an output, in rad.")
        .def("bandwidth", &block::bandwidth, channel, "Of the output, in Hz at half power.")
        .def("unconfirmed", &block::unconfirmed, channel,
             "Whether large flaws still await a sweep.")
        .def("mended_samples", &block::mended_samples, channel)
        .def("sign_guesses", &block::sign_guesses, channel)
        .def("tones", &block::tones, channel, may_wait,
             "Those that are cancelled, as (Hz, amplitude).")
        .def("snr", &block::snr, channel, "In dB, in the carrier's bandwidth.")
        .def("delay", &block::delay, may_wait, "The longest from input to output, in seconds.")
        .def("calibration", &block::calibration, channel, may_wait,
             "A dictionary; empty until the first lock.")
        .def("set_calibration", &block::set_calibration, "record"_a, channel, may_wait)
        .def(
            "save_calibration",
            [](const block::sptr& self, const py::object& path, int number) {
                files().attr("save")(self, path, number);
            },
            "path"_a, channel)
        .def(
            "load_calibration",
            [](const block::sptr& self, const py::object& path, int number) {
                files().attr("load")(self, path, number);
            },
            "path"_a, channel);
    setting(bound, "frozen", &block::frozen, &block::set_frozen);
    bind_tracking_getters(bound, channel);
}

void bind_iq_frontend(py::module& module)
{
    using block = iq_frontend;
    block_class<block>(module, "iq_frontend", "The photodiode's real signal, from tuned IQ.")
        .def(py::init(&block::make), "samp_rate"_a, "mod_freq"_a, "center_freq"_a,
             "samples_per_period"_a = 0)
        .def("samples_per_period", &block::samples_per_period)
        .def("output_rate", &block::output_rate)
        .def("band", &block::band, "The photodiode frequencies that the receiver passes, in Hz.")
        .def("tuning_error", &block::tuning_error, "Of the receiver, in Hz.");
}

void bind_depth_servo(py::module& module)
{
    using block = depth_servo;
    sync_class<block> bound(module, "depth_servo", "A drive that is steered to a wanted depth.");
    bound
        .def(py::init(&block::make), "samp_rate"_a, "mod_freq"_a, "depth"_a, "max_level"_a,
             "start_level"_a = 0.0, "response_time"_a = 0.7, "iq"_a = false, "waveform"_a = "sine",
             "rise"_a = 0.9, "harmonics"_a = drive_harmonics{})
        .def("level", &block::level)
        .def("at_limit", &block::at_limit)
        .def("state", &block::state)
        .def("advice", &block::advice, "The cause and the cure, where the user must act.")
        .def("loop_delay", &block::loop_delay, "From the drive to the status, in seconds.")
        .def("response_time", &block::response_time);
    setting(bound, "depth", &block::depth, &block::set_depth);
    setting(bound, "max_level", &block::max_level, &block::set_max_level);
    setting(bound, "enabled", &block::enabled, &block::set_enabled);
}

} // namespace

void bind_blocks(py::module& module)
{
    bind_modulation_source(module);
    bind_pulse_source(module);
    bind_interferometer(module);
    bind_paper_demod<ols4_demod>(module, "ols4_demod",
                                 "OLS-4, eq. 6: phase k from samples 4k to 4k+3.");
    bind_paper_demod<four_plus_one_demod>(module, "four_plus_one_demod",
                                          "4+1, eq. 21: phase k from samples 4k to 4k+4.");
    bind_weighted_demod(module);
    bind_phase_unwrap(module);
    bind_carrier_sync(module);
    bind_auto_demod(module);
    bind_iq_frontend(module);
    bind_depth_servo(module);
}
