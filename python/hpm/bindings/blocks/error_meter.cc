// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python block error_sink builds on.
#include "blocks/error_meter.h"
#include "bindings.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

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

} // namespace

void bind_error_meter(py::module& module)
{
    py::class_<error_meter, gr::block, gr::basic_block, std::shared_ptr<error_meter>>(module,
                                                                                      "error_meter")
        .def(py::init([](int samples_per_period, int window, int report_every,
                         const std::string& label, const std::optional<py::function>& on_stop) {
            return std::make_shared<error_meter>(samples_per_period, window, report_every, label,
                                                 on_stop ? to_handler(*on_stop) : nullptr);
        }))
        .def("_set_terms", &error_meter::set_terms)
        .def("_read", [](const error_meter& meter) { return to_dict(meter.read()); })
        .def("_recent", [](const error_meter& meter) { return to_array(meter.recent()); })
        .def("reset", &error_meter::reset, "Starts the figures again; the alignment stays.");
}
