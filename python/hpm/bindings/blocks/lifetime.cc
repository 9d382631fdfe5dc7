// SPDX-License-Identifier: GPL-3.0-or-later
// GNU Radio's C++ half of a Python block calls the Python half, but holds no reference to it.
// This holds one until nothing else uses the C++ half. The GIL guards all of it.
#include "bindings.h"

#include <gnuradio/basic_block.h>

#include <algorithm>
#include <list>

namespace py = pybind11;
using namespace py::literals;

namespace
{

struct held_block {
    py::object block;
    py::object gateway; // Python's handle on the C++ half
    std::weak_ptr<gr::basic_block> native;

    // The handle owns the C++ half once, and `block` and this own the handle once each.
    bool in_use() const { return native.use_count() > 1 || gateway.ref_count() > 2; }
};

// Never destroyed, since Python has ended by the time that statics are.
std::list<held_block>& held = *new std::list<held_block>;

// Not in Python, where a Ctrl-C that arrived during a collection would be lost.
void release_unused(const py::args& /*phase_and_figures*/)
{
    std::list<held_block> unused; // freed last, because that can run any Python code
    for (auto next = held.begin(); next != held.end();)
        if (const auto entry = next++; !entry->in_use())
            unused.splice(unused.end(), held, entry);
}

void keep_alive(const py::object& block, const py::object& gateway)
{
    const auto same = [&](const held_block& entry) { return entry.block.is(block); };
    if (std::none_of(held.begin(), held.end(), same))
        held.push_back({block, gateway, gateway.cast<gr::basic_block_sptr>()});
}

} // namespace

void bind_lifetime(py::module& module)
{
    module.def("keep_alive", &keep_alive, "block"_a, "gateway"_a);
    py::module::import("gc").attr("callbacks").attr("append")(py::cpp_function(&release_unused));
}
