// SPDX-License-Identifier: GPL-3.0-or-later
// SoapySDR drivers with the limits and habits of the real ones that they are named after.
//
// Options: gain; failed_start, the number of the first start of a stream that throws.
#include "radio_bench.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <mutex>
#include <thread>

namespace
{

using names = std::vector<std::string>;
using SoapySDR::RangeList;

struct model {
    std::string driver;
    bool transmits, full_duplex, has_agc, stamps_time, reports_overflow;
    RangeList rates, frequencies;
    std::array<RangeList, 2> bandwidths; // of the transmitter and of the receiver
    std::array<names, 2> antennas;
    SoapySDR::Range gains;
    double default_passband; // over the rate, until the bandwidth is set
    SoapySDR::Range tx_gains{};
    double full_tx_gain = 0; // dB; each one below it attenuates by one
    double sustained_rate = 1e9;
};

RangeList each_of(std::initializer_list<double> values)
{
    RangeList ranges;
    for (const double value : values)
        ranges.emplace_back(value, value);
    return ranges;
}

// clang-format off
const std::vector<model>& models()
{
    static const RangeList hackrf_filters = each_of({1.75e6, 2.5e6, 3.5e6, 5e6, 5.5e6, 6e6, 10e6});
    static const std::vector<model> all{
        {"hpm_bench", true, true, false, true, true, {{1e4, 1e7}}, {{0, 6e9}}, {},
         {names{"TX"}, {"RX"}}, {0, 60}, 1, {0, 60}},
        // Below 30 MHz it tunes digitally, and its default filter is centred on 30 MHz.
        {"lime", true, true, false, true, false, {{1e5, 61.44e6}}, {{0, 3.8e9}},
         {RangeList{{5e6, 40e6}, {50e6, 130e6}}, {{1.4e6, 130e6}}},
         {names{"NONE", "BAND1", "BAND2"}, {"NONE", "LNAH", "LNAL", "LNAW"}}, {-12, 61}, 0,
         {-12, 64}, 52},
        {"plutosdr", true, true, true, false, false, {{65105, 61.44e6}}, {{70e6, 6e9}},
         {RangeList{{2e5, 40e6}}, {{2e5, 56e6}}}, {names{"A"}, {"A_BALANCED"}}, {0, 73}, 0.1,
         {0, 89}, 89, 4e6},
        {"hackrf", true, false, false, false, true, each_of({1e6, 2e6, 3e6, 4e6, 5e6, 10e6}),
         {{0, 7.25e9}}, {hackrf_filters, hackrf_filters}, {names{"TX/RX"}, {"TX/RX"}}, {0, 116}, 1},
        {"rtlsdr", false, false, true, true, true, {{225001, 3e5}, {900001, 3.2e6}}, {{24e6, 1764e6}},
         {RangeList{}, {{0, 8e6}}}, {names{}, {"RX"}}, {0, 49.6}, 1},
        // It tunes no lower than half its rate, and ignores a frequency that is.
        {"redpitaya", true, true, false, false, false, each_of({2e4, 5e4, 1e5, 2.5e5, 5e5, 1.25e6}),
         {{0, 60e6}}, {}, {}, {0, 0}, 1},
    };
    return all;
}
// clang-format on

bool holds(const RangeList& ranges, double value)
{
    return ranges.empty() || std::any_of(ranges.begin(), ranges.end(), [&](const auto& range) {
               return value >= range.minimum() && value <= range.maximum();
           });
}

class radio : public SoapySDR::Device
{
public:
    explicit radio(const model& kind) : d_model(kind), d_agc(kind.has_agc) {}

    size_t getNumChannels(int way) const override
    {
        return way == SOAPY_SDR_RX || d_model.transmits;
    }
    bool getFullDuplex(int, size_t) const override { return d_model.full_duplex; }
    bool hasHardwareTime(const std::string&) const override { return d_model.stamps_time; }
    names listAntennas(int way, size_t) const override { return d_model.antennas.at(way); }
    void setAntenna(int way, size_t, const std::string& name) override
    {
        d_antennas.at(way) = name;
    }

    // An RTL-SDR's tuner falls back to its least gain when its AGC is turned off.
    bool hasGainMode(int way, size_t) const override
    {
        return d_model.has_agc && way == SOAPY_SDR_RX;
    }
    void setGainMode(int, size_t, bool automatic) override
    {
        d_gain = d_agc != automatic ? 0 : d_gain;
        d_agc = automatic;
    }
    SoapySDR::Range getGainRange(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX ? d_model.gains : d_model.tx_gains;
    }
    void setGain(int way, size_t, double gain) override
    {
        (way == SOAPY_SDR_RX ? d_gain : d_tx_gain) = gain;
    }

    RangeList getSampleRateRange(int, size_t) const override { return d_model.rates; }
    void setSampleRate(int way, size_t, double rate) override { d_rates.at(way) = rate; }
    double getSampleRate(int way, size_t) const override { return d_rates.at(way); }

    RangeList getFrequencyRange(int way, size_t) const override
    {
        return is("redpitaya") ? RangeList{{d_rates.at(way) / 2, 60e6}} : d_model.frequencies;
    }
    double getFrequency(int way, size_t) const override { return d_tuned.at(way); }
    void setFrequency(int way, size_t, double hertz, const SoapySDR::Kwargs&) override
    {
        // A Lime's digital tuner runs at no more than 32 times the rate.
        const bool is_too_slow =
            is("lime") && int(2 + 2 * (30e6 - hertz - 1) / d_rates.at(way)) > 32;
        if (is_too_slow || (!d_direct && !holds(d_model.frequencies, hertz)))
            throw std::runtime_error("setFrequency failed");
        if (!is("redpitaya") || hertz >= d_rates.at(way) / 2)
            d_tuned.at(way) = std::round(hertz);
    }

    RangeList getBandwidthRange(int way, size_t) const override
    {
        return d_model.bandwidths.at(way);
    }
    double getBandwidth(int way, size_t) const override { return d_bandwidths.at(way); }
    void setBandwidth(int way, size_t, double hertz) override
    {
        if (hertz != 0 && !holds(d_model.bandwidths.at(way), hertz))
            throw std::runtime_error("setBandwidth() failed");
        d_bandwidths.at(way) = hertz != 0 ? hertz : d_bandwidths.at(way);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfoList settings(is("rtlsdr"));
        for (SoapySDR::ArgInfo& setting : settings)
            setting.key = "direct_samp";
        return settings;
    }
    void writeSetting(const std::string&, const std::string& value) override
    {
        d_direct = value != "0";
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList arguments(is("lime"));
        for (SoapySDR::ArgInfo& argument : arguments)
            argument.key = "skipCal";
        return arguments;
    }

    SoapySDR::Stream* setupStream(int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& arguments) override
    {
        const std::lock_guard guard(d_mutex);
        if (++d_starts >= bench::options().number("failed_start", 1e9))
            throw std::runtime_error("setupStream failed");
        if (is("lime") && !(arguments.count("skipCal") && arguments.at("skipCal") == "true"))
            d_bench.send_full_scale();
        return reinterpret_cast<SoapySDR::Stream*>(&d_tuned.at(way));
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 16384; }
    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override
    {
        return switch_to(stream, true);
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override
    {
        return switch_to(stream, false);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        return wait_for([&] {
            return int(d_bench.write(static_cast<const bench::sample*>(buffers[0]), count,
                                     d_rates[SOAPY_SDR_TX],
                                     size_t(rate() / d_rates[SOAPY_SDR_TX])));
        });
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long) override
    {
        return wait_for([&] {
            if (d_bench.overflows(tuning()) && d_model.reports_overflow)
                return SOAPY_SDR_OVERFLOW;
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = std::llround(1e9 * d_bench.stamp(rate()));
            return int(d_bench.read(static_cast<bench::sample*>(buffers[0]), count, tuning()));
        });
    }

private:
    bool is(const char* driver) const { return d_model.driver == driver; }
    double rate() const { return d_rates[SOAPY_SDR_RX]; }

    int switch_to(SoapySDR::Stream* stream, bool active)
    {
        const std::lock_guard guard(d_mutex);
        if (stream == reinterpret_cast<SoapySDR::Stream*>(&d_tuned[SOAPY_SDR_TX]))
            d_bench.set_transmitting(active);
        else
            d_bench.restart_clock();
        return 0;
    }

    template <typename Transfer>
    int wait_for(const Transfer& transfer)
    {
        for (int waited = 0; waited < 50; ++waited) {
            if (const std::lock_guard guard(d_mutex); const int result = transfer())
                return result;
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
        }
        return SOAPY_SDR_TIMEOUT;
    }

    // The light is at its nominal level at the option `gain`, in dB.
    bench::radio_bench::tuning tuning() const
    {
        const double bandwidth = d_bandwidths[SOAPY_SDR_RX];
        const bool is_cut = d_antennas[SOAPY_SDR_RX] == "NONE" ||
                            d_antennas[SOAPY_SDR_TX] == "NONE" ||
                            (d_model.default_passband == 0 && d_tuned[SOAPY_SDR_TX] != 0 &&
                             d_bandwidths[SOAPY_SDR_TX] <= 0);
        const double gain = d_agc                ? 100
                            : d_nominal_gain < 0 ? 1
                                                 : std::pow(10, (d_gain - d_nominal_gain) / 20);
        return {rate(),
                d_tuned[SOAPY_SDR_RX],
                d_tuned[SOAPY_SDR_TX],
                (bandwidth > 0 ? bandwidth : d_model.default_passband * rate()) / 2,
                is_cut ? 0 : gain,
                std::pow(10, (d_tx_gain - d_model.full_tx_gain) / 20),
                d_model.sustained_rate};
    }

    const model& d_model;
    std::mutex d_mutex;
    bench::radio_bench d_bench;
    std::array<double, 2> d_tuned{}, d_bandwidths{-1, -1}, d_rates{1e6, 1e6};
    std::array<std::string, 2> d_antennas;
    int d_starts = 0;
    double d_gain = 0, d_tx_gain = 0, d_nominal_gain = bench::options().number("gain", -1);
    bool d_agc, d_direct = false;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) { return {arguments}; }

template <size_t index>
const SoapySDR::Registry registration(
    models()[index].driver, find,
    [](const SoapySDR::Kwargs&) -> SoapySDR::Device* { return new radio(models()[index]); },
    SOAPY_SDR_ABI_VERSION);

[[maybe_unused]] const std::array registered{&registration<0>, &registration<1>, &registration<2>,
                                             &registration<3>, &registration<4>, &registration<5>};

} // namespace
