// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

void bind_blocks(pybind11::module& module);
void bind_error_meter(pybind11::module& module);
void bind_lifetime(pybind11::module& module);
void bind_stages(pybind11::module& module);
