// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that are written in C++. This module exists only where GNU Radio does.
#include "bindings.h"

PYBIND11_MODULE(_native, module)
{
    pybind11::module::import("gnuradio.gr"); // registers the blocks' base classes
    bind_blocks(module);
    bind_error_meter(module);
    bind_lifetime(module);
    bind_stages(module);
}
