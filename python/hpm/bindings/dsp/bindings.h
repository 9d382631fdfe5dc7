// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

// An argument of another type or layout is copied into this one.
template <typename T>
using array = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;

template <typename T>
const T* data_or_null(const std::optional<array<T>>& given)
{
    return given ? given->data() : nullptr;
}

void bind_combiner(pybind11::module& module);
void bind_estimator(pybind11::module& module);
void bind_pulses(pybind11::module& module);
void bind_signals(pybind11::module& module);
void bind_text(pybind11::module& module);
void bind_weighted(pybind11::module& module);
