// SPDX-License-Identifier: GPL-3.0-or-later
// Limits the work that fits may do. Effort is counted in multiply-adds and not in seconds, so that
// no result depends on the machine's load. See "Cost" in docs/estimator.md.
#pragma once

#include "dsp/tuning.h"

#include <algorithm>
#include <cstdint>

namespace gr::hpm::dsp
{

class effort_budget
{
public:
    effort_budget(double reserve, double samples_per_period)
        : d_reserve(reserve), d_income(tuning.effort_per_sample * samples_per_period),
          d_balance(reserve)
    {
    }

    // Whether more than `share` of the reserve is unspent, once the budget has been refilled up to
    // `period`.
    bool has(int64_t period, double share = 0)
    {
        const int64_t unpaid = std::max<int64_t>(period - d_paid_until, 0);
        d_balance = std::min(d_balance + d_income * double(unpaid), d_reserve);
        d_paid_until += unpaid;
        return d_balance > share * d_reserve;
    }

    void spend(double effort) { d_balance = std::max(d_balance - effort, -d_reserve / 10); }

private:
    double d_reserve, d_income; // the second is for each period
    double d_balance;
    int64_t d_paid_until = 0; // period
};

} // namespace gr::hpm::dsp
