// SPDX-License-Identifier: GPL-3.0-or-later
// A full-duplex SDR for tests: what it transmits drives a sensor, whose light it receives.
// It shares no code with the product. Its numbers are those of tests/audio_bench.py.
//
// Arguments: tuning_error in Hz; overflow_at in s; log, a file that gets each transmitted level.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

namespace
{

using clock_type = std::chrono::steady_clock;
using sample = std::complex<float>;

constexpr double two_pi = 6.283185307179586;
constexpr double rad_per_level = 30, fringe = 0.3;
constexpr double rest = 0.6, tone_amplitude = 2, tone_freq = 20;
constexpr long lost_in_overflow = 1235;

class bench : public SoapySDR::Device
{
public:
    explicit bench(const SoapySDR::Kwargs& arguments)
    {
        const auto given = [&](const char* name, const char* otherwise) {
            return arguments.count(name) ? arguments.at(name) : otherwise;
        };
        d_tuning_error = std::stod(given("tuning_error", "0"));
        d_overflow_at = std::stod(given("overflow_at", "1e9"));
        d_log.open(given("log", ""), std::ios::binary);
    }

    size_t getNumChannels(int) const override { return 1; }
    bool hasHardwareTime(const std::string&) const override { return true; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"RX", "TX"}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 1e7}}; }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    double getFrequency(int direction, size_t) const override { return d_tuned.at(direction); }

    void setFrequency(int direction, size_t, double hertz, const SoapySDR::Kwargs&) override
    {
        d_tuned.at(direction) = hertz;
    }

    SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(&d_tuned.at(direction));
    }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        const std::lock_guard guard(d_mutex);
        count = std::min(count, size_t(d_rate / 20) - d_sent.size());
        const auto* samples = static_cast<const sample*>(buffers[0]);
        d_sent.insert(d_sent.end(), samples, samples + count);
        return int(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long) override
    {
        if (d_index == 0)
            d_began = clock_type::now();
        std::this_thread::sleep_until(d_began + std::chrono::duration<double>(now()));
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        const std::lock_guard guard(d_mutex);
        if (now() >= d_overflow_at) {
            d_overflow_at = 1e9;
            d_index += lost_in_overflow;
            return SOAPY_SDR_OVERFLOW;
        }
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(1e9 * now());
        count = std::min(count, d_sent.size());
        for (size_t i = 0; i < count; ++i, ++d_index) {
            static_cast<sample*>(buffers[0])[i] = receive(d_sent.front());
            d_sent.pop_front();
        }
        d_log.flush();
        return count ? int(count) : SOAPY_SDR_TIMEOUT;
    }

private:
    double now() const { return double(d_index) / d_rate; }

    // The fringes' harmonics that an ideal receiver passes, then its oscillator, spike and noise.
    sample receive(sample sent)
    {
        const float level = std::abs(sent);
        d_log.write(reinterpret_cast<const char*>(&level), sizeof level);
        if (level != d_level)
            for (size_t k = 0; k < d_bessel.size(); ++k)
                d_bessel[k] = jn(int(k), rad_per_level * level);
        d_level = level;
        const double t = now();
        const double carrier_freq = d_tuned[SOAPY_SDR_TX] * (1 + 40e-6);
        const double tuned = d_tuned[SOAPY_SDR_RX] + d_tuning_error;
        const auto turn = std::polar(1.0, two_pi * carrier_freq * t + std::arg(sent) + 1);
        const double phase = rest + tone_amplitude * std::sin(two_pi * tone_freq * t);
        const std::array<std::complex<double>, 2> parity{{std::cos(phase), {0, std::sin(phase)}}};
        std::complex<double> light = 0;
        std::complex<double> harmonic = turn;
        for (size_t k = 1; k < d_bessel.size(); ++k, harmonic *= turn)
            if (std::abs(double(k) * carrier_freq - tuned) < 0.45 * d_rate)
                light += fringe * d_bessel[k] * parity[k % 2] * harmonic;
        const double oscillator = two_pi * tuned * t + 2 + 0.5 * std::sin(3 * t);
        return sample(light * std::polar(1.0, -oscillator)) + sample(0.02f, -0.03f) +
               sample(d_noise(d_random), d_noise(d_random));
    }

    std::mutex d_mutex;
    std::deque<sample> d_sent;
    std::array<double, 2> d_tuned{};
    std::array<double, 12> d_bessel{};
    double d_rate = 1e6, d_tuning_error, d_overflow_at;
    float d_level = 0;
    long d_index = 0;
    clock_type::time_point d_began;
    std::mt19937 d_random{1};
    std::normal_distribution<float> d_noise{0, 1e-5f};
    std::ofstream d_log;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) { return {arguments}; }
SoapySDR::Device* make(const SoapySDR::Kwargs& arguments) { return new bench(arguments); }

const SoapySDR::Registry registration("hpm_bench", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
