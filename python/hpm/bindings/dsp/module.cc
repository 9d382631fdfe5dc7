// SPDX-License-Identifier: GPL-3.0-or-later
// lib/dsp and lib/text for the Python package, with no GNU Radio. None of it is public.
#include "bindings.h"
#include "dsp/checks.h"
#include "dsp/simd/simd.h"

using namespace gr::hpm;

PYBIND11_MODULE(_dsp, module)
{
    module.def("require_carrier", &dsp::require_carrier);
    module.def("require_finite", &dsp::require_finite);
    module.def("require_positive", &dsp::require_positive);
    module.def("require_non_negative", &dsp::require_non_negative);
    module.attr("max_samples_per_period") = dsp::max_samples_per_period;
    module.attr("max_window") = dsp::max_window;

    module.def("simd_targets", &dsp::simd_targets);
    module.def("simd_target", &dsp::simd_target);
    module.def("use_simd_target", &dsp::use_simd_target);

    bind_combiner(module);
    bind_estimator(module);
    bind_pulses(module);
    bind_signals(module);
    bind_text(module);
    bind_weighted(module);
}
