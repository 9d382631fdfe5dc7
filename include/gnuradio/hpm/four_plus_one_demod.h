// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hpm/api.h>
#include <gnuradio/sync_decimator.h>

namespace gr::hpm
{

/*!
 * \brief The paper's 4+1, eq. 21: wrapped phase k from samples 4k to 4k+4.
 *
 * Optional output 1 is the fringe amplitude. The depth, in radians, is also set by message
 * port `depth`, or by a `depth` tag from the period that holds the tag.
 */
class HPM_API four_plus_one_demod : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<four_plus_one_demod>;

    //! Each stream item is a vector of \p channels values.
    static sptr make(double depth, int channels = 1);

    virtual double depth() const = 0;
    virtual void set_depth(double depth) = 0;
};

} // namespace gr::hpm
