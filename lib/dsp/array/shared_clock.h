// SPDX-License-Identifier: GPL-3.0-or-later
// One carrier for many channels, which settles their signs. See "Arrays" in docs/estimator.md.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::hpm::dsp
{

class shared_clock
{
public:
    // A channel at one instant, with the sign that it chose by itself.
    struct reading {
        bool valid = false;
        double theta = 0;
        int64_t sign_guesses = 0; // so far
    };

    explicit shared_clock(size_t channels) : d_members(channels) {}

    size_t size() const { return d_members.size(); }
    // Whether the set of valid channels has changed since the last step.
    bool differs_from(const std::vector<reading>& readings) const;
    // Call it whenever a channel becomes valid or invalid, and at least once per block.
    void step(int64_t row, const std::vector<reading>& readings);

    bool reverses(size_t channel) const { return d_members[channel].reversed; }
    // Whether a stretch began at the last step, with a sign that may differ from the one before.
    bool has_guessed(size_t channel) const { return d_members[channel].guessed; }

private:
    struct member {
        bool valid = false, reversed = false, guessed = false;
        bool known = false;                         // it has been valid
        bool apart = false;                         // it has a different carrier
        double lead = 0;                            // rad over the clock, from its own delays
        double slip = 0;                            // rad that it has strayed from that,
        int64_t since = 0, until = 0;               // between these rows
        int64_t own_guesses = 0, clock_guesses = 0; // when last valid

        std::complex<double> tells(const reading& now) const;
        bool is_sure(const reading& now) const { return known && now.sign_guesses == own_guesses; }
    };

    std::complex<double> elect(const std::vector<reading>& readings);
    void begin_stretch(member& joining, const reading& now, std::complex<double> clock,
                       int64_t row);

    std::vector<member> d_members;
    int64_t d_guesses = 0; // breaks of all channels, across which none was sure of its sign
};

} // namespace gr::hpm::dsp
