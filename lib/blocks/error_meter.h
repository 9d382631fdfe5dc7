// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_support.h"
#include "dsp/weighted/error_tally.h"

#include <gnuradio/hpm/api.h>

#include <functional>
#include <map>
#include <mutex>

namespace gr::hpm
{

// The stream side of Python's error_sink, which adds the theory and the report. Not installed.
class HPM_API error_meter : public gr::block
{
public:
    struct reading {
        std::map<std::string, double> errors; // rad
        std::map<std::string, uint64_t> counts;
    };
    using stop_handler = std::function<void(const reading&, const std::vector<dsp::error_sample>&)>;

    // `report_every` counts demodulated samples; 0 sends no messages.
    error_meter(int samples_per_period, int window, int report_every, const std::string& label,
                stop_handler on_stop);

    void set_terms(const dsp::error_terms& terms);
    reading read() const;
    std::vector<dsp::error_sample> recent() const;
    void reset();

    void forecast(int, gr_vector_int& required) override;
    bool start() override;
    bool stop() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    reading current_reading() const;
    void publish();

    mutable std::mutex d_mutex;
    dsp::error_tally d_tally;
    int d_report_every, d_since_report = 0;
    double d_interval_sum = 0, d_interval_squares = 0; // of the errors since the last message
    stop_handler d_on_stop;
    pmt::pmt_t d_label;
    pmt::pmt_t d_port = pmt::mp("stats");
    run_watch d_run;
};

} // namespace gr::hpm
