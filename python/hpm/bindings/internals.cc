// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python package builds on. None of it is public.
#include "bindings.h"

#include "blocks/error_meter.h"
#include "dsp/array/thread_team.h"
#include "dsp/checks.h"
#include "dsp/simd/simd.h"
#include "dsp/weighted/paper_weights.h"
#include "dsp/weighted/weighted_kernel.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::hpm;

namespace
{

using weights = std::vector<double>;

template <typename T>
using array = py::array_t<T, py::array::c_style>;

// The caller makes `phase` and `amplitude` as long as there are windows, and as wide as `samples`.
template <typename T>
void demodulate(const array<T>& samples, const array<double>& a, const array<double>& b,
                int samples_per_period, array<T> phase, std::optional<array<T>> amplitude,
                int threads)
{
    constexpr size_t part = 1 << 18; // samples; fewer would not pay for a thread
    const dsp::weighted_kernel<T> kernel({a.data(), a.data() + a.size()},
                                         {b.data(), b.data() + b.size()}, samples_per_period);
    const size_t channels = dsp::require_channels(samples.ndim() > 1 ? int(samples.shape(1)) : 1);
    const size_t count =
        std::min(kernel.windows_in(size_t(samples.shape(0))), size_t(phase.shape(0)));
    const size_t hop = kernel.samples_per_period() * channels, each = part / hop + 1;
    const auto parts = int((count + each - 1) / each);
    T* phase_out = phase.mutable_data();
    T* amplitude_out = amplitude ? amplitude->mutable_data() : nullptr;
    const py::gil_scoped_release unlocked;
    dsp::thread_team(threads, parts / 4).run(parts, [&](int number) {
        const size_t first = size_t(number) * each;
        kernel.run(samples.data() + first * hop, std::min(each, count - first),
                   phase_out + first * channels,
                   amplitude_out ? amplitude_out + first * channels : nullptr, channels);
    });
}

template <dsp::paper_weights (*weights_at)(double)>
std::pair<weights, weights> paper_weights(double depth)
{
    const dsp::paper_weights found = weights_at(dsp::require_usable_depth(depth));
    return {found.a_vector(), found.b_vector()};
}

py::dict to_dict(const error_meter::reading& reading)
{
    py::dict merged = py::cast(reading.errors);
    merged.attr("update")(py::cast(reading.counts));
    return merged;
}

py::array_t<double> to_array(const std::vector<dsp::error_sample>& samples)
{
    py::array_t<double> rows({py::ssize_t(3), py::ssize_t(samples.size())});
    auto cell = rows.mutable_unchecked<2>();
    for (py::ssize_t k = 0; k < cell.shape(1); ++k) {
        cell(0, k) = samples[k].phase;
        cell(1, k) = samples[k].error;
        cell(2, k) = samples[k].predicted;
    }
    return rows;
}

// The scheduler's threads call the handler, and may be the last to hold it.
error_meter::stop_handler to_handler(const py::function& on_stop)
{
    const std::shared_ptr<py::function> held(new py::function(on_stop), [](py::function* function) {
        const py::gil_scoped_acquire locked;
        delete function;
    });
    return
        [held](const error_meter::reading& reading, const std::vector<dsp::error_sample>& recent) {
            const py::gil_scoped_acquire locked;
            try {
                (*held)(to_dict(reading), to_array(recent));
            } catch (py::error_already_set& problem) {
                problem.discard_as_unraisable("error_sink's report");
            }
        };
}

void bind_error_meter(py::module& module)
{
    py::class_<error_meter, gr::block, gr::basic_block, std::shared_ptr<error_meter>>(module,
                                                                                      "error_meter")
        .def(py::init([](int samples_per_period, int window, int report_every,
                         const std::string& label, const std::optional<py::function>& on_stop) {
            return gnuradio::make_block_sptr<error_meter>(samples_per_period, window, report_every,
                                                          label,
                                                          on_stop ? to_handler(*on_stop) : nullptr);
        }))
        .def("_set_terms", &error_meter::set_terms)
        .def("_read", [](const error_meter& meter) { return to_dict(meter.read()); })
        .def("_recent", [](const error_meter& meter) { return to_array(meter.recent()); })
        .def("reset", &error_meter::reset, "Starts the figures again; the alignment stays.");
}

} // namespace

void bind_internals(py::module& module)
{
    module.def("demodulate", &demodulate<float>, "samples"_a.noconvert(), "a"_a, "b"_a,
               "samples_per_period"_a, "phase"_a.noconvert(), "amplitude"_a.noconvert(),
               "threads"_a);
    module.def("demodulate", &demodulate<double>, "samples"_a.noconvert(), "a"_a, "b"_a,
               "samples_per_period"_a, "phase"_a.noconvert(), "amplitude"_a.noconvert(),
               "threads"_a);
    module.def("ols4_weights", &paper_weights<dsp::ols4_weights>);
    module.def("four_plus_one_weights", &paper_weights<dsp::four_plus_one_weights>);
    module.def("require_carrier", &dsp::require_carrier);
    module.def("require_finite", &dsp::require_finite);
    module.def("require_positive", &dsp::require_positive);
    module.def("require_non_negative", &dsp::require_non_negative);
    module.attr("max_samples_per_period") = dsp::max_samples_per_period;
    module.attr("max_window") = dsp::max_window;
    module.def("simd_targets", &dsp::simd_targets);
    module.def("simd_target", &dsp::simd_target);
    module.def("use_simd_target", &dsp::use_simd_target);
    bind_error_meter(module);
}
