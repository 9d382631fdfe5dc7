// SPDX-License-Identifier: GPL-3.0-or-later
// The solvers and their storage, which is most of a tracker's memory. Nothing in them lasts from
// one block to the next but a count of effort, so trackers that take turns may share one workspace.
#pragma once

#include "dsp/direct/sample_search.h"
#include "search.h"

#include <memory>

namespace gr::hpm::dsp
{

struct sample_workspace {
    explicit sample_workspace(const harmonic_layout& layout)
        : store(layout.samples_per_period, most_periods), fitter(layout), searcher(fitter)
    {
    }

    sample_store store;
    sample_calibrator fitter;
    sample_search searcher;
};

struct workspace {
    workspace(const harmonic_layout& layout, bool with_samples)
        : fitter(layout), searcher(fitter),
          samples(with_samples ? std::make_unique<sample_workspace>(layout) : nullptr)
    {
    }

    minimiser& solver() { return fitter.solver(); }
    residuals& problem() { return solver().problem(); }
    signal_model& model() { return problem().model(); }
    // So that no result depends on which tracker used it last.
    void begin_block()
    {
        model().forget_effort_saved();
        searcher.forget();
    }
    // Multiply-adds so far, roughly.
    double effort()
    {
        return problem().effort() + (samples ? samples->fitter.solver().effort() : 0);
    }

    calibrator fitter;
    search searcher;
    std::unique_ptr<sample_workspace> samples; // null if only the harmonics are wanted
};

} // namespace gr::hpm::dsp
