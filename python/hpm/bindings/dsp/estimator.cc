// SPDX-License-Identifier: GPL-3.0-or-later
// auto_demod's estimator on arrays.
#include "bindings.h"

#include "dsp/array/sensor_array.h"
#include "dsp/checks.h"
#include "dsp/model/calibration_record.h"

namespace py = pybind11;
using namespace py::literals;
using namespace gr::hpm;

namespace
{

class estimator
{
public:
    estimator(const dsp::tracker_settings& input, const dsp::row_settings& rows, int channels,
              int threads)
        : d_input(input), d_array(input, rows, channels, threads)
    {
    }

    size_t most_frames() const { return d_array.most_frames(); }

    void expect_receiver(double lowest, double highest)
    {
        const auto band =
            dsp::receiver_band::between(lowest / d_input.mod_freq, highest / d_input.mod_freq);
        for (size_t channel = 0; channel < d_array.size() && band; ++channel)
            d_array[channel].follower().expect_receiver(*band);
    }

    void restore(int channel, const dsp::calibration_record& record, bool frozen)
    {
        dsp::tracker& follower = d_array[checked(channel)].follower();
        follower.freeze(frozen);
        if (!record.empty())
            follower.restore(dsp::from_record(record, d_input.samp_rate, d_input.mod_freq));
    }

    // For samples that a device lost just before frame `position`, which is fed next.
    void note_gap(int64_t position, double samples)
    {
        for (size_t channel = 0; channel < d_array.size(); ++channel)
            d_array[channel].follower().source().note_gap(position, samples);
    }

    // In these two, no frames is the end.
    bool scout(const std::optional<array<float>>& frames,
               const std::optional<array<float>>& reference)
    {
        const size_t count = count_of(frames, reference);
        const py::gil_scoped_release unlocked;
        return d_array.scout(count ? frames->data() : nullptr, data_or_null(reference), count);
    }

    // The phase, error, amplitude and fault of each channel's ready rows; then the guesses of
    // signs.
    py::tuple feed(const std::optional<array<float>>& frames,
                   const std::optional<array<float>>& reference)
    {
        const size_t count = count_of(frames, reference);
        {
            const py::gil_scoped_release unlocked;
            if (frames)
                d_array.feed(frames->data(), data_or_null(reference), count);
            else
                d_array.finish();
        }
        py::list guesses;
        for (const auto& [row, channel] : d_array.guesses())
            guesses.append(py::make_tuple(row, channel));
        return py::make_tuple(ready<double>(&dsp::array_channel::phase),
                              ready<float>(&dsp::array_channel::error),
                              ready<float>(&dsp::array_channel::amplitude),
                              ready<uint8_t>(&dsp::array_channel::faults), guesses);
    }

    // Of the first channel: each of figure_names, in each ready row.
    array<double> figures() const
    {
        array<double> values({dsp::figure_names.size(), d_array.ready()});
        auto cell = values.mutable_unchecked<2>();
        const dsp::array_channel::mark* last = nullptr;
        dsp::row_figures held{};
        for (py::ssize_t t = 0; t < cell.shape(1); ++t) {
            const dsp::array_channel::mark* now = &d_array[0].mark_at(d_array.first_row() + t);
            if (std::exchange(last, now) != now)
                held = dsp::figures_of(now->state, d_array[0].writer().band(), d_input.mod_freq);
            for (py::ssize_t i = 0; i < cell.shape(0); ++i)
                cell(i, t) = held[size_t(i)];
        }
        return values;
    }

    // Over the valid rows so far: of the figures, and of the error's square.
    auto sums(int channel) const
    {
        const dsp::row_tally& tally = d_array[checked(channel)].tally();
        return std::pair(tally.figures, tally.variance);
    }

    auto rows_by_fault(int channel) const { return d_array[checked(channel)].tally().rows; }

    int64_t mended_samples(int channel) const
    {
        return d_array[checked(channel)].mark_at(INT64_MAX).state.mended_samples;
    }

    int64_t clipped_samples(int channel) const
    {
        return d_array[checked(channel)].mark_at(INT64_MAX).state.clipped_samples;
    }

    const char* refusal(int channel) const
    {
        return dsp::refusal_names[size_t(d_array[checked(channel)].follower().main_refusal())];
    }

    auto tones(int channel) const
    {
        const dsp::period_source& source = d_array[checked(channel)].follower().source();
        return dsp::tones_in_input(source.tones(), source.tuned(), d_input.mod_freq);
    }

    dsp::calibration_record calibration(int channel) const
    {
        const std::optional<dsp::calibration> found = d_array.calibration_of(checked(channel));
        return found ? dsp::to_record(*found, d_input.samp_rate, d_input.mod_freq)
                     : dsp::calibration_record{};
    }

private:
    size_t checked(int channel) const { return dsp::require_channel(channel, d_array.size()); }

    size_t count_of(const std::optional<array<float>>& frames,
                    const std::optional<array<float>>& reference) const
    {
        const size_t count = frames ? size_t(frames->size()) / d_array.size() : 0;
        if (count > most_frames() ||
            (d_input.with_reference && (reference ? size_t(reference->size()) : 0) != count))
            throw std::invalid_argument("too many frames, or a reference of another length");
        return count;
    }

    template <typename Held>
    using rows_of = std::vector<Held> dsp::array_channel::*;

    template <typename T, typename Held>
    array<T> ready(rows_of<Held> column) const
    {
        static_assert(sizeof(T) == sizeof(Held));
        array<T> rows({d_array.size(), d_array.ready()});
        for (size_t channel = 0; channel < d_array.size() && d_array.ready() > 0; ++channel)
            std::memcpy(rows.mutable_data(channel), (d_array[channel].*column).data(),
                        d_array.ready() * sizeof(T));
        return rows;
    }

    dsp::tracker_settings d_input;
    dsp::sensor_array d_array;
};

// For rows from carrier_sync: whether each is to be negated. A channel is a row of the arrays.
array<bool> reversals(dsp::shared_clock& clock, int64_t first_row, const array<bool>& valid,
                      const array<double>& theta, const array<int64_t>& guesses)
{
    array<bool> reversed({clock.size(), size_t(valid.shape(1))});
    std::vector<dsp::shared_clock::reading> readings(clock.size());
    for (py::ssize_t t = 0; t < valid.shape(1); ++t) {
        for (size_t c = 0; c < clock.size(); ++c)
            readings[c] = {valid.at(c, t), theta.at(c, t), guesses.at(c, t)};
        if ((first_row + t) % dsp::block_periods == 0 || clock.differs_from(readings))
            clock.step(first_row + t, readings);
        for (size_t c = 0; c < clock.size(); ++c)
            reversed.mutable_at(c, t) = clock.reverses(c);
    }
    return reversed;
}

} // namespace

void bind_estimator(py::module& module)
{
    const auto make = [](double samp_rate, double mod_freq, int channels, int threads,
                         int decimation, double highpass, std::optional<double> reference_phase,
                         double clip_level, bool short_delay, bool quick) {
        return std::make_unique<estimator>(
            dsp::tracker_settings{samp_rate, mod_freq, reference_phase.has_value(),
                                  reference_phase.value_or(0), clip_level, false, short_delay,
                                  quick},
            dsp::row_settings{decimation, highpass}, channels, threads);
    };
    py::class_<estimator>(module, "estimator")
        .def(py::init(make), "samp_rate"_a, "mod_freq"_a, "channels"_a = 1, "threads"_a = 1,
             "decimation"_a = 1, "highpass"_a = 0.0, "reference_phase"_a = py::none(),
             "clip_level"_a = 0.0, "short_delay"_a = false, "quick"_a = false)
        .def("most_frames", &estimator::most_frames)
        .def("expect_receiver", &estimator::expect_receiver)
        .def("restore", &estimator::restore)
        .def("note_gap", &estimator::note_gap)
        .def("scout", &estimator::scout)
        .def("feed", &estimator::feed)
        .def("figures", &estimator::figures)
        .def("sums", &estimator::sums)
        .def("rows_by_fault", &estimator::rows_by_fault)
        .def("mended_samples", &estimator::mended_samples)
        .def("clipped_samples", &estimator::clipped_samples)
        .def("refusal", &estimator::refusal)
        .def("tones", &estimator::tones)
        .def("calibration", &estimator::calibration);
    py::class_<dsp::shared_clock>(module, "shared_clock")
        .def(py::init<size_t>())
        .def("reversals", &reversals);
    module.attr("figure_names") = py::tuple(py::cast(dsp::figure_names));
    py::list names;
    for (size_t cause = 0; cause < dsp::fault_count; ++cause)
        names.append(dsp::name_of(dsp::fault(cause)));
    module.attr("fault_names") = py::tuple(names);
}
