// SPDX-License-Identifier: GPL-3.0-or-later
#include "shared_clock.h"

#include "dsp/angles.h"
#include "dsp/tuning.h"

#include <algorithm>

namespace gr::hpm::dsp
{

// The clock's phase, as a unit phasor.
std::complex<double> shared_clock::member::tells(const reading& now) const
{
    return std::polar(1.0, now.theta - lead + (reversed ? pi : 0));
}

// If no channel has stayed valid, those that become valid now give the clock's phase modulo pi, and
// vote on the remaining half turn.
std::complex<double> shared_clock::elect(const std::vector<reading>& readings)
{
    std::complex<double> doubled = 0, vote = 0;
    bool any_sure = false, any_known = false;
    for (size_t c = 0; c < d_members.size(); ++c) {
        const member& next = d_members[c];
        any_known = any_known || (next.known && !next.apart);
        if (!readings[c].valid || next.apart)
            continue;
        const bool sure = next.is_sure(readings[c]) && next.clock_guesses == d_guesses;
        const double weight = sure ? 2.0 * double(d_members.size()) : 1;
        vote += next.tells(readings[c]) * (weight + (doubled == 0.0 ? 0.5 : 0)); // no ties
        doubled += square(next.tells(readings[c]));
        any_sure = any_sure || sure;
    }
    if (doubled == 0.0)
        return 0;
    d_guesses += any_known && !any_sure;
    const std::complex<double> axis = std::sqrt(doubled);
    return (vote * std::conj(axis)).real() < 0 ? -axis : axis;
}

void shared_clock::begin_stretch(member& joining, const reading& now, std::complex<double> clock,
                                 int64_t row)
{
    const bool is_sure = joining.is_sure(now);
    joining.guessed = joining.known && !is_sure;
    if (joining.apart)
        return;
    const auto turned = [&] { return std::arg(joining.tells(now) * std::conj(clock)); };
    const double foreseen =
        joining.slip * double(row - joining.since) / double(joining.until - joining.since + 1);
    const bool kept_time = joining.known &&
                           std::abs(std::sin(turned())) < std::sin(tuning.widest_slip) &&
                           (joining.slip < tuning.usual_slip || foreseen < tuning.widest_slip);
    if (!kept_time)
        joining.lead = 0;
    if (kept_time || !is_sure)
        joining.reversed = joining.reversed != (std::cos(turned()) < 0);
    if (kept_time) {
        joining.guessed = joining.clock_guesses != d_guesses;
        return;
    }
    joining.lead = turned();
    joining.slip = 0;
    joining.since = row;
}

bool shared_clock::differs_from(const std::vector<reading>& readings) const
{
    return !std::equal(
        readings.begin(), readings.end(), d_members.begin(),
        [](const reading& now, const member& before) { return now.valid == before.valid; });
}

void shared_clock::step(int64_t row, const std::vector<reading>& readings)
{
    std::complex<double> clock = 0;
    for (size_t c = 0; c < d_members.size(); ++c)
        if (const member& next = d_members[c]; next.valid && readings[c].valid && !next.apart)
            clock += next.tells(readings[c]);
    if (clock == 0.0)
        clock = elect(readings);
    for (size_t c = 0; c < d_members.size(); ++c) {
        member& next = d_members[c];
        const reading& now = readings[c];
        next.guessed = false;
        if (now.valid && !next.valid) {
            begin_stretch(next, now, clock, row);
        } else if (now.valid && !next.apart) {
            next.slip = std::abs(std::arg(next.tells(now) * std::conj(clock)));
            next.apart = next.slip > tuning.widest_slip;
        }
        next.valid = now.valid;
        if (!now.valid)
            continue;
        next.known = true;
        next.until = row;
        next.own_guesses = now.sign_guesses;
        next.clock_guesses = d_guesses;
    }
}

} // namespace gr::hpm::dsp
