// SPDX-License-Identifier: GPL-3.0-or-later
// What a sound card plays drives a sensor, whose light it records.
//
// Options: passband in Hz; photodiode, reference and modulator, the channels that they are wired
// to, or -1; generator, the Hz of a drive of 2.1 rad that needs no output; log, a file that gets
// the drive's samples.
#pragma once

#include "bench.h"

#include <fstream>

namespace bench
{

class card_bench
{
public:
    explicit card_bench(double rate);

    int modulator() const { return d_modulator; }
    // One instant. `inputs` come as silence.
    void step(float drive, std::vector<float>& inputs);
    void flush() { d_log.flush(); }

private:
    class filter
    {
    public:
        explicit filter(std::vector<float> taps);
        void push(float value);
        float output() const;

    private:
        std::vector<float> d_taps, d_past; // the second holds the window twice over
        size_t d_at = 0;
    };

    options d_options;
    double d_rate, d_rad_per_level, d_fringe, d_generator;
    int d_photodiode, d_reference, d_modulator;
    filter d_reconstruction, d_anti_alias, d_of_reference;
    noise d_noise;
    long d_index = 0;
    std::ofstream d_log;
};

} // namespace bench
