// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python blocks pulse_demux and multi_carrier_demod build on.
#include "bindings.h"
#include "blocks/stage_block.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

// It is good only during the call.
py::object view_of(const float* samples, size_t count)
{
    if (!samples)
        return py::none();
    return py::array_t<float>(py::ssize_t(count), samples, py::none());
}

// From a list of contiguous arrays, a list of gaps, and whether the next call will be quick.
stage_block::output to_output(const py::tuple& made)
{
    stage_block::output result{{}, made[1].cast<std::vector<size_t>>(), made[2].cast<bool>()};
    for (const py::array& port : made[0].cast<std::vector<py::array>>()) {
        const auto* bytes = static_cast<const std::byte*>(port.data());
        result.ports.emplace_back(bytes, bytes + port.nbytes());
    }
    return result;
}

// The scheduler's threads call the stage, and may be the last to hold it.
stage_block::stage to_stage(const py::object& stage)
{
    const std::shared_ptr<py::object> held(new py::object(stage), [](py::object* object) {
        const py::gil_scoped_acquire locked;
        delete object;
    });
    const auto begin = [held](bool with_reference) {
        const py::gil_scoped_acquire locked;
        try {
            held->attr("begin")(with_reference);
        } catch (py::error_already_set& problem) {
            problem.discard_as_unraisable(*held);
        }
    };
    const auto feed = [held](const float* samples, const float* reference, size_t count,
                             bool follows_gap) -> stage_block::output {
        const py::gil_scoped_acquire locked;
        try {
            return to_output(held->attr("feed")(view_of(samples, count), view_of(reference, count),
                                                follows_gap));
        } catch (py::error_already_set& problem) {
            problem.discard_as_unraisable(*held);
            return {};
        }
    };
    return {begin, feed};
}

} // namespace

void bind_stages(py::module& module)
{
    py::class_<stage_block, gr::block, gr::basic_block, std::shared_ptr<stage_block>>(module,
                                                                                      "stage_block")
        .def(py::init([](const std::string& name, double samp_rate, double relative_rate,
                         int most_inputs, const std::vector<int>& output_sizes,
                         const py::object& stage) {
            return stage_block::make(name, samp_rate, relative_rate, most_inputs, output_sizes,
                                     to_stage(stage));
        }));
}
