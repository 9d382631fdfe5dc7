// SPDX-License-Identifier: GPL-3.0-or-later
// The algorithms of eq. 12 on arrays.
#include "bindings.h"
#include "dsp/array/thread_team.h"
#include "dsp/array/weighted_channel.h"
#include "dsp/checks.h"

namespace py = pybind11;
using namespace py::literals;
using namespace gr::hpm;

namespace
{

using weights = std::vector<double>;

// The caller makes `phase` and `amplitude` as long as there are windows, and as wide as `samples`.
template <typename T>
void demodulate(const array<T>& samples, const array<double>& a, const array<double>& b,
                int samples_per_period, array<T> phase, std::optional<array<T>> amplitude,
                int threads)
{
    constexpr size_t part = 1 << 18; // samples; fewer would not pay for a thread
    const dsp::weighted_kernel<T> kernel({a.data(), a.data() + a.size()},
                                         {b.data(), b.data() + b.size()}, samples_per_period);
    const size_t channels = dsp::require_channels(samples.ndim() > 1 ? int(samples.shape(1)) : 1);
    const size_t count =
        std::min(kernel.windows_in(size_t(samples.shape(0))), size_t(phase.shape(0)));
    const size_t hop = kernel.samples_per_period() * channels, each = part / hop + 1;
    const auto parts = int((count + each - 1) / each);
    T* phase_out = phase.mutable_data();
    T* amplitude_out = amplitude ? amplitude->mutable_data() : nullptr;
    const py::gil_scoped_release unlocked;
    dsp::thread_team(threads, parts / 4).run(parts, [&](int number) {
        const size_t first = size_t(number) * each;
        kernel.run(samples.data() + first * hop, std::min(each, count - first),
                   phase_out + first * channels,
                   amplitude_out ? amplitude_out + first * channels : nullptr, channels);
    });
}

template <dsp::paper_weights (*weights_at)(double)>
std::pair<weights, weights> paper_weights(double depth)
{
    const dsp::paper_weights found = weights_at(dsp::require_usable_depth(depth));
    return {found.a_vector(), found.b_vector()};
}

struct unwrappers {
    std::vector<dsp::unwrapper> channels;
};

// `wrapped` has a column for each channel, and the result a row.
array<double> unwrap(unwrappers& each, const array<float>& wrapped)
{
    std::vector<dsp::unwrapper>& channels = each.channels;
    const size_t count = size_t(wrapped.size()) / channels.size();
    array<double> phase({channels.size(), count});
    double* to = phase.mutable_data();
    for (size_t t = 0; t < count; ++t)
        for (size_t c = 0; c < channels.size(); ++c)
            to[c * count + t] = channels[c].next(wrapped.data()[t * channels.size() + c]);
    return phase;
}

// `retuned` is "4+1" or "ols4" for weights that follow the measured depth.
std::unique_ptr<dsp::weighted_channel>
make_channel(double samp_rate, double mod_freq, std::optional<double> reference_phase,
             double clip_level, const weights& a, const weights& b, int samples_per_period,
             const std::string& retuned, double start_phase, bool restores_baseband,
             const dsp::weighted_channel* partner)
{
    return std::make_unique<dsp::weighted_channel>(
        dsp::tracker_settings{samp_rate, mod_freq, reference_phase.has_value(),
                              reference_phase.value_or(0), clip_level, true},
        dsp::weighted_kernel<float>(a, b, samples_per_period),
        retuned == "4+1"    ? dsp::four_plus_one_weights
        : retuned == "ols4" ? dsp::ols4_weights
                            : nullptr,
        start_phase, restores_baseband, partner);
}

// Each field of weighted_channel::row as an array, in their order. No samples is the end.
array<double> feed(dsp::weighted_channel& channel, const std::optional<array<float>>& samples,
                   const std::optional<array<float>>& reference)
{
    if (samples && reference && samples->size() != reference->size())
        throw std::invalid_argument("the reference has another length");
    std::vector<dsp::weighted_channel::row> rows;
    {
        const py::gil_scoped_release unlocked;
        rows = channel.feed(data_or_null(samples), data_or_null(reference),
                            samples ? size_t(samples->size()) : 0);
    }
    array<double> fields({size_t{8}, rows.size()});
    for (size_t t = 0; t < rows.size(); ++t) {
        const auto& [start, length, phase, depth, roughness, lead, guesses, cause] = rows[t];
        double* cell = fields.mutable_data() + t;
        size_t field = 0;
        for (const double value :
             {start, length, phase, depth, roughness, lead, double(guesses), double(cause)})
            cell[rows.size() * field++] = value;
    }
    return fields;
}

} // namespace

void bind_weighted(py::module& module)
{
    module.def("demodulate", &demodulate<float>, "samples"_a.noconvert(), "a"_a, "b"_a,
               "samples_per_period"_a, "phase"_a.noconvert(), "amplitude"_a.noconvert(),
               "threads"_a);
    module.def("demodulate", &demodulate<double>, "samples"_a.noconvert(), "a"_a, "b"_a,
               "samples_per_period"_a, "phase"_a.noconvert(), "amplitude"_a.noconvert(),
               "threads"_a);
    module.def("ols4_weights", &paper_weights<dsp::ols4_weights>);
    module.def("four_plus_one_weights", &paper_weights<dsp::four_plus_one_weights>);
    py::class_<unwrappers>(module, "unwrappers")
        .def(py::init([](int channels) {
            return unwrappers{std::vector<dsp::unwrapper>(dsp::require_channels(channels))};
        }))
        .def("run", &unwrap);
    py::class_<dsp::weighted_channel>(module, "weighted_channel")
        .def(py::init(&make_channel))
        .def("feed", &feed);
}
