// SPDX-License-Identifier: GPL-3.0-or-later
// The gates of a pulsed array.
#include "bindings.h"
#include "dsp/pulses/gate_bank.h"

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

// Each gate is its first sample and its table of weights.
dsp::gate_bank make_bank(const std::vector<std::pair<int, array<float>>>& given)
{
    std::vector<dsp::gate_bank::gate> gates;
    gates.reserve(given.size());
    for (const auto& [first, table] : given)
        gates.push_back(
            {first, size_t(table.shape(1)), {table.data(), table.data() + table.size()}});
    return dsp::gate_bank(gates);
}

array<float> read_gates(const dsp::gate_bank& bank, const array<float>& samples, int64_t origin,
                        const array<double>& positions)
{
    array<float> sums({size_t(positions.size()), bank.size()});
    float* to = sums.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        bank.run(samples.data(), size_t(samples.size()), origin, positions.data(),
                 size_t(positions.size()), to);
    }
    return sums;
}

array<float> restore(dsp::baseline_restorer& restorer, const array<float>& samples)
{
    array<float> restored(samples.size());
    float* to = restored.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        restorer.run(samples.data(), size_t(samples.size()), to);
    }
    return restored;
}

} // namespace

void bind_pulses(py::module& module)
{
    py::class_<dsp::gate_bank>(module, "gate_bank")
        .def(py::init(&make_bank))
        .def_property_readonly("lead", &dsp::gate_bank::lead)
        .def_property_readonly("reach", &dsp::gate_bank::reach)
        .def("read", &read_gates);
    py::class_<dsp::baseline_restorer>(module, "baseline_restorer")
        .def(py::init<double, double>())
        .def("run", &restore);
}
