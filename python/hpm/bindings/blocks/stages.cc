// SPDX-License-Identifier: GPL-3.0-or-later
// What the Python blocks with a backlog build on.
#include "bindings.h"
#include "blocks/stage_block.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

// They are good only during the call.
py::list views_of(const std::vector<const std::byte*>& inputs, size_t count,
                  const std::vector<int>& sizes)
{
    py::list views;
    for (size_t port = 0; port < inputs.size(); ++port)
        views.append(py::array(py::dtype::of<float>(),
                               {count * size_t(sizes[port]) / sizeof(float)}, inputs[port],
                               py::none()));
    return views;
}

// From a list of contiguous arrays, a list of tags, and whether the next call will be quick.
stage_block::output to_output(const py::tuple& made)
{
    stage_block::output result{{}, {}, made[2].cast<bool>()};
    for (const auto& [item, key, value] :
         made[1].cast<std::vector<std::tuple<size_t, std::string, bool>>>())
        result.tags.push_back({item, key, value});
    for (const py::array& port : made[0].cast<std::vector<py::array>>()) {
        const auto* bytes = static_cast<const std::byte*>(port.data());
        result.ports.emplace_back(bytes, bytes + port.nbytes());
    }
    return result;
}

// The scheduler's threads call the stage, and may be the last to hold it.
stage_block::stage to_stage(const py::object& stage, const std::vector<int>& sizes)
{
    const std::shared_ptr<py::object> held(new py::object(stage), [](py::object* object) {
        const py::gil_scoped_acquire locked;
        delete object;
    });
    const auto begin = [held] {
        const py::gil_scoped_acquire locked;
        try {
            held->attr("begin")();
        } catch (py::error_already_set& problem) {
            problem.discard_as_unraisable(*held);
        }
    };
    const auto feed = [held, sizes](const std::vector<const std::byte*>& inputs, size_t count,
                                    bool follows_gap) -> stage_block::output {
        const py::gil_scoped_acquire locked;
        try {
            return to_output(held->attr("feed")(views_of(inputs, count, sizes), follows_gap));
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
                         int fewest_inputs, const std::vector<int>& input_sizes,
                         const std::vector<int>& output_sizes, const py::object& stage) {
            return stage_block::make(name, samp_rate, relative_rate, fewest_inputs, input_sizes,
                                     output_sizes, to_stage(stage, input_sizes));
        }));
}
