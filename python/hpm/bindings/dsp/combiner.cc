// SPDX-License-Identifier: GPL-3.0-or-later
// The branches of a diversity receiver.
#include "bindings.h"
#include "dsp/array/diversity_combiner.h"

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

// The arrays have a column for each branch. Returns each row's phase, error, validity and pivot.
py::tuple run(dsp::diversity_combiner& combiner, const array<double>& phases,
              const array<double>& errors)
{
    const size_t branches = combiner.branches().size(), count = size_t(phases.size()) / branches;
    if (errors.size() != phases.size())
        throw std::invalid_argument("each phase needs its error");
    array<double> phase(phases.shape(0)), error(phase.size());
    array<bool> valid(phase.size());
    array<int64_t> pivot(phase.size());
    for (size_t t = 0; t < count; ++t) {
        const auto row = combiner.step(phases.data() + t * branches, errors.data() + t * branches);
        phase.mutable_at(t) = row.phase;
        error.mutable_at(t) = row.error;
        valid.mutable_at(t) = row.is_valid;
        pivot.mutable_at(t) = int64_t(row.pivot);
    }
    return py::make_tuple(phase, error, valid, pivot);
}

} // namespace

void bind_combiner(py::module& module)
{
    using dsp::diversity_combiner;
    py::class_<diversity_combiner::branch>(module, "branch")
        .def_readonly("share", &diversity_combiner::branch::share)
        .def_readonly("disagreement", &diversity_combiner::branch::disagreement);
    py::class_<diversity_combiner>(module, "diversity_combiner")
        .def(py::init<size_t>())
        .def("branches", &diversity_combiner::branches, py::return_value_policy::copy)
        .def("run", &run);
}
