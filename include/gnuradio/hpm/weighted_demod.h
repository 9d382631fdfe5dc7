// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_decimator.h>

namespace gr::hpm
{

/*!
 * \brief Eq. 12: phase k is atan2(sum a u, sum b u) over samples Nk to Nk+Q-1.
 *
 * N is \p samples_per_period, and Q the length of \p a and \p b. Optional output 1 is the
 * length of the vector of the two sums, which is Um for weights that gr-hpm designs.
 */
class HPM_API weighted_demod : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<weighted_demod>;

    //! Each stream item is a vector of \p channels values.
    static sptr make(const std::vector<double>& a, const std::vector<double>& b,
                     int samples_per_period, int channels = 1);

    virtual std::vector<double> a() const = 0;
    virtual std::vector<double> b() const = 0;

    //! The new weights must be as many as the old.
    virtual void set_weights(const std::vector<double>& a, const std::vector<double>& b) = 0;
};

} // namespace gr::hpm
