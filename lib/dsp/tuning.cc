// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <boost/math/distributions/chi_squared.hpp>

#include <algorithm>

namespace gr::hpm::dsp
{

double chi_squared_threshold(double freedoms, double false_alarm)
{
    namespace policies = boost::math::policies;
    using quick = policies::policy<policies::promote_double<false>, policies::digits10<6>>;
    const boost::math::chi_squared_distribution<double, quick> noise(std::max(freedoms, 1.0));
    return quantile(complement(noise, false_alarm));
}

} // namespace gr::hpm::dsp
