// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

PYBIND11_MODULE(_native, module)
{
    pybind11::module::import("gnuradio.gr"); // registers the blocks' base classes
    module.attr("version") = HPM_VERSION;
    bind_arrays(module);
    bind_blocks(module);
    bind_internals(module);
    bind_lifetime(module);
    bind_text(module);
}
