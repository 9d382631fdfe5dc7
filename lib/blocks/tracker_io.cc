// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker_io.h"

#include <utility>

namespace gr::hpm
{

double tracker_status::snr() const
{
    return signal.phase_error() > 0 ? -10 * std::log10(2 * dsp::square(signal.phase_error())) : 0;
}

pmt::pmt_t tracker_status::message(const dsp::row_band& band, double period, double mod_freq) const
{
    pmt::pmt_t made = pmt::make_dict();
    for (const auto& [name, value] : {std::pair{"depth", signal.depth},
                                      {"theta", signal.theta},
                                      {"carrier_offset", signal.carrier_offset()},
                                      {"amplitude", signal.amplitude},
                                      {"power_modulation", signal.power_modulation},
                                      {"phase_error", band.error_of(signal)},
                                      {"bandwidth", band.bandwidth_of(signal) * mod_freq},
                                      {"snr", snr()},
                                      {"carrier_level", signal.carrier_level},
                                      {"time", period / mod_freq}})
        made = pmt::dict_add(made, pmt::mp(name), pmt::from_double(value));
    for (const auto& [name, count] : {std::pair{"mended_samples", signal.mended_samples},
                                      {"sign_guesses", signal.sign_guesses}})
        made = pmt::dict_add(made, pmt::mp(name), pmt::from_long(long(count)));
    made = pmt::dict_add(made, keys().unconfirmed, pmt::from_bool(signal.unconfirmed));
    made = pmt::dict_add(made, pmt::mp("state"), pmt::mp(state()));
    return pmt::dict_add(made, keys().lock, pmt::from_bool(locked()));
}

std::optional<double> gap_watch::lost_before(const tag_t& tag, uint64_t position, double samp_rate)
{
    if (tag.key == keys().lost_samples)
        return 0;
    const std::optional<device_time> now = device_time::in(tag);
    if (!now)
        return std::nullopt;
    const auto received = double(position - std::exchange(d_last_position, position));
    const std::optional<device_time> before = std::exchange(d_last, now);
    const double lost = before ? now->since(*before) * samp_rate - received : 0;
    return std::abs(lost) > 0.5 + 1e-7 * received ? std::optional(lost) : std::nullopt;
}

std::optional<dsp::receiver_band> receiver_band_in(const tag_t& tag, uint64_t position,
                                                   double mod_freq)
{
    const pmt::pmt_t& band = tag.value;
    if (tag.key != keys().receiver_band || position != 0 || !pmt::is_tuple(band) ||
        pmt::length(band) != 2)
        return std::nullopt;
    return dsp::receiver_band::between(number_in(pmt::tuple_ref(band, 0), band) / mod_freq,
                                       number_in(pmt::tuple_ref(band, 1), band) / mod_freq);
}

} // namespace gr::hpm
