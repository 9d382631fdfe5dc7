// SPDX-License-Identifier: GPL-3.0-or-later
#include "error_meter.h"

#include "dsp/checks.h"

#include <utility>

namespace gr::hpm
{
namespace
{

constexpr size_t recent_length = 1 << 16;

} // namespace

error_meter::error_meter(int samples_per_period, int window, int report_every,
                         const std::string& label, stop_handler on_stop)
    : block("error_sink", io_signature::make(2, 2, sizeof(float)),
            io_signature::make(0, 2, sizeof(float))),
      d_tally(samples_per_period, window, recent_length),
      d_report_every(int(dsp::require_non_negative("report_every", report_every))),
      d_on_stop(std::move(on_stop)), d_label(pmt::mp(label))
{
    message_port_register_out(d_port);
    set_tag_propagation_policy(TPP_DONT);
}

void error_meter::set_terms(const dsp::error_terms& terms)
{
    const std::lock_guard guard(d_mutex);
    d_tally.set_terms(terms);
}

error_meter::reading error_meter::read() const
{
    const std::lock_guard guard(d_mutex);
    return current_reading();
}

std::vector<dsp::error_sample> error_meter::recent() const
{
    const std::lock_guard guard(d_mutex);
    return d_tally.recent();
}

void error_meter::reset()
{
    const std::lock_guard guard(d_mutex);
    d_tally.clear_totals();
}

error_meter::reading error_meter::current_reading() const
{
    const dsp::error_totals& totals = d_tally.totals();
    // With nothing compared, an error of 0 would mislead, so it is NaN.
    const double count = totals.count ? double(totals.count) : std::nan("");
    return {{{"peak", totals.count ? totals.peak : count},
             {"rms", std::sqrt(totals.sum_of_squares / count)},
             {"mean", totals.sum / count},
             {"predicted_peak", totals.count ? totals.predicted_peak : count},
             {"predicted_rms", std::sqrt(totals.predicted_sum_of_squares / count)}},
            {{"count", totals.count}, {"skipped", totals.skipped}, {"slips", totals.slips}}};
}

void error_meter::publish()
{
    const reading now = current_reading();
    pmt::pmt_t message = pmt::make_dict();
    for (const auto& [name, value] : now.errors)
        message = pmt::dict_add(message, pmt::mp(name), pmt::from_double(value));
    for (const auto& [name, value] : now.counts)
        message = pmt::dict_add(message, pmt::mp(name), pmt::from_uint64(value));
    const double mean = std::exchange(d_interval_sum, 0.0) / d_report_every;
    const double variance = std::exchange(d_interval_squares, 0.0) / d_report_every - mean * mean;
    message = pmt::dict_add(message, pmt::mp("deviation"),
                            pmt::from_double(std::sqrt(std::abs(variance))));
    message_port_pub(d_port, pmt::dict_add(message, pmt::mp("label"), d_label));
}

bool error_meter::start()
{
    const std::lock_guard guard(d_mutex);
    if (d_run.is_new_run(*this)) {
        d_tally.rewind();
        d_since_report = 0;
        d_interval_sum = d_interval_squares = 0;
    }
    return true;
}

bool error_meter::stop()
{
    if (d_on_stop)
        d_on_stop(read(), recent());
    return true;
}

// The scheduler ends a sink once either input is spent, so a window's last true sample stays
// unread until its demodulated phase has come.
void error_meter::forecast(int, gr_vector_int& required)
{
    required[0] = d_tally.truth_wanted() == 1;
    required[1] = 1;
}

int error_meter::general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                              gr_vector_void_star& outputs)
{
    const std::lock_guard guard(d_mutex);
    const auto* demodulated = static_cast<const float*>(inputs[0]);
    const auto* truth = static_cast<const float*>(inputs[1]);
    int compared = 0;
    size_t truth_left = available[1];
    const int most = outputs.empty() ? available[0] : std::min(available[0], room);
    while (compared < most && d_tally.truth_wanted() <= truth_left) {
        const size_t wanted = d_tally.truth_wanted();
        d_tally.add_truth(truth, wanted);
        truth += wanted;
        truth_left -= wanted;
        const dsp::error_sample found = d_tally.compare(demodulated[compared]);
        for (size_t port = 0; port < outputs.size(); ++port)
            static_cast<float*>(outputs[port])[compared] =
                float(port ? found.predicted : found.error);
        ++compared;
        d_interval_sum += found.error;
        d_interval_squares += found.error * found.error;
        if (d_report_every > 0 && ++d_since_report == d_report_every) {
            d_since_report = 0;
            publish();
        }
    }
    const size_t part = std::min(truth_left, d_tally.truth_wanted() - 1);
    d_tally.add_truth(truth, part);
    consume(0, compared);
    consume(1, available[1] - int(truth_left - part));
    return compared;
}

} // namespace gr::hpm
