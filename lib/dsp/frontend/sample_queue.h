// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::hpm::dsp
{

// A stretch of a stream, addressed by sample number. Zeros stand before sample 0.
class sample_queue
{
public:
    // Vector loads may run this far past the newest sample, and before the oldest.
    static constexpr int64_t slack = 64;

    sample_queue(int64_t lead, int64_t capacity)
        : d_samples(size_t(capacity + 2 * slack)), d_first(-lead - slack), d_kept(-lead)
    {
    }

    int64_t end() const { return d_end; }
    const float* at(int64_t index) const { return d_samples.data() + (index - d_first); }
    float& operator[](int64_t index) { return d_samples[size_t(index - d_first)]; }
    void release_before(int64_t index) { d_kept = std::max(d_kept, index); }

    // Makes room for `count` more, and returns where to write them.
    float* extend(int64_t count)
    {
        if (d_end + count - d_first > int64_t(d_samples.size()) - slack) {
            std::copy(at(d_kept), at(d_end), d_samples.data() + slack);
            d_first = d_kept - slack;
        }
        d_end += count;
        return d_samples.data() + (d_end - count - d_first);
    }

    // Null appends zeros.
    void append(const float* samples, int64_t count)
    {
        if (samples)
            std::copy_n(samples, count, extend(count));
        else
            std::fill_n(extend(count), count, 0.0f);
    }

private:
    std::vector<float> d_samples;
    int64_t d_first, d_kept, d_end = 0;
};

} // namespace gr::hpm::dsp
