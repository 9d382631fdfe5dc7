// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a lock by the harmonics' principal plane, where the model fits poorly.
#pragma once

#include "dsp/acquire/workspace.h"
#include "dsp/follow/monitor.h"
#include "dsp/follow/principal_plane.h"
#include "jump_test.h"
#include "lock.h"

namespace gr::hpm::dsp
{

class plane_path
{
public:
    plane_path(workspace& tools, snapshot& block, lock& held, demodulator& follower,
               monitor& watcher)
        : d_tools(tools), d_block(block), d_lock(held), d_demodulator(follower), d_monitor(watcher)
    {
    }

    // Starts from the lock's calibration, which must be a plane.
    void begin();
    // Demodulates a block with the plane of the earlier blocks, and then updates the plane with it.
    followed_block follow();
    // During holdover, marks the periods with no fringes as fading. `seen` is by the last plane.
    void mark_darkness(const projection& seen);

private:
    void mark_lasting_jump();
    estimate follow_carrier();
    projection with_dark_periods(projection seen) const;
    void describe(const estimate& fit);

    workspace& d_tools;
    snapshot& d_block;
    lock& d_lock;
    demodulator& d_demodulator;
    monitor& d_monitor;
    std::optional<principal_plane> d_plane;
    int64_t d_blocks = 0; // since the lock
    double d_scatter = 0; // the mean square of the radius about 1, lately
};

} // namespace gr::hpm::dsp
