// SPDX-License-Identifier: GPL-3.0-or-later
#include "period_source.h"

#include "dsp/tuning.h"
#include "high_pass.h"
#include "row_math.h"

#include <utility>

namespace gr::hpm::dsp
{
namespace
{

constexpr int64_t interpolator_reach = 48; // samples; more than the window's at a small N
constexpr float largest_harmonic = 1e15f;  // its square must not overflow

template <typename Row>
void shift(Row& row, int by, int count)
{
    std::copy(row.begin() + by, row.begin() + count, row.begin());
}

void turn_rows(harmonic_rows& rows, int harmonics, int from, int to, double angle)
{
    const std::complex<double> by = std::polar(1.0, angle);
    for (int i = 0; i < 2 * harmonics; i += 2)
        for (int t = from; t < to; ++t) {
            const auto turned = by * std::complex<double>(rows[i][t], rows[i + 1][t]);
            rows[i][t] = float(turned.real());
            rows[i + 1][t] = float(turned.imag());
        }
}

} // namespace

period_source::period_source(const harmonic_layout& layout, bool with_reference, double clip_level)
    : d_clicks(layout), d_layout(layout), d_bank(layout),
      d_margin(std::max(d_bank.reach(), interpolator_reach)),
      d_signal(d_margin, start_of((layout.samples_per_period < 100 ? 2.2 : 1.25) * block_periods) +
                             2 * d_margin),
      d_clipping(clip_level)
{
    if (with_reference) {
        harmonic_layout fundamental = layout;
        fundamental.harmonics = 1;
        fundamental.dimensions = 2;
        d_reference = reference_channel{d_signal, harmonic_bank(fundamental), {}};
    }
}

int64_t period_source::start_of(double period) const
{
    return int64_t(std::floor(period * d_layout.samples_per_period));
}

int64_t period_source::total_periods() const
{
    return d_taken ? int64_t(double(d_taken - 1) / d_layout.samples_per_period) + 1 : 0;
}

int64_t period_source::samples_wanted() const
{
    return start_of(double(d_first + block_periods - 1)) + d_margin - d_signal.end();
}

double period_source::longest_wait() const
{
    return (block_periods - 1) * d_layout.samples_per_period + double(d_margin);
}

void period_source::append(const float* signal, const float* reference, int64_t count)
{
    d_signal.append(signal, count);
    if (d_reference)
        d_reference->samples.append(reference, count);
}

size_t period_source::feed(const float* signal, const float* reference, size_t count)
{
    const int64_t taken = d_finished ? 0 : std::min(int64_t(count), samples_wanted());
    append(signal, reference, taken);
    d_taken += taken;
    return size_t(taken);
}

bool period_source::fill()
{
    int wanted = block_periods;
    if (d_finished) {
        append(nullptr, nullptr, samples_wanted());
        wanted = int(std::min<int64_t>(wanted, total_periods() - d_first));
    }
    if (samples_wanted() > 0 || wanted == 0)
        return false;
    const int from = d_count;
    if (from == wanted)
        return true;
    d_count = wanted;
    d_surveyed = d_searched_for_clicks = false;
    measure(from);
    mark_unusable(from);
    d_marks.extend(d_first, from, d_count);
    d_input_marks.extend(d_first, from, d_count);
    mark_gaps();
    if (d_clipping.any_clipped(d_signal.at(edge(0)), edge(d_count) - edge(0))) {
        mend_clicks(); // first, since a click may reach the rails
        mark_clipping();
    }
    return true;
}

void period_source::measure_into(harmonic_rows& rows, int64_t first, int from, int to)
{
    d_bank.measure(d_signal, first + from, to - from, rows, from);
    if (d_turned_back != 0)
        turn_rows(rows, d_layout.harmonics, from, to, -d_turned_back);
    d_tones.add_to(rows, first, from, to, -1);
}

void period_source::measure(int from)
{
    measure_into(d_rows, d_first, from, d_count);
    if (d_reference)
        d_reference->bank.measure(d_reference->samples, d_first + from, d_count - from,
                                  d_reference->rows, from);
}

int64_t period_source::periods_in_sight() const
{
    const int64_t latest = d_taken - d_bank.reach(); // that a period may start at
    if (latest < 0)
        return 0;
    int64_t count = int64_t(double(latest) / d_layout.samples_per_period);
    while (start_of(double(count)) <= latest)
        ++count;
    return count;
}

period_faults period_source::peek(int64_t from, int count, bool with_baseband, harmonic_rows& rows)
{
    constexpr int reach = harmonic_bank::reach_periods;
    measure_into(rows, from, 0, count);
    period_faults faults{};
    for (int t = 0; t < count; ++t) {
        const int64_t period = from + t;
        if (with_baseband)
            rows[d_layout.baseband_row()][t] = d_bank.baseband(d_signal, period);
        if (clips_heavily(int(period - d_first)))
            faults[t] = fault::clipping;
        for (size_t i = 0; i < d_gap_count; ++i)
            if (std::abs(d_gaps[i].period - double(period)) < reach)
                faults[t] = fault::lost_samples;
        if (!(std::abs(rows[0][t]) + std::abs(rows[1][t]) < largest_harmonic)) {
            faults[t] = fault::not_finite;
            for (period_row& row : rows)
                row[t] = 0;
        }
    }
    return faults;
}

// A harmonic counts only if it is correlated with itself two periods later, which noise is not.
double period_source::carrier_level() const
{
    constexpr int lag = 2;
    constexpr double clear = 0.4; // of a harmonic's power; noise has 0.1 rms
    double total = 0;
    for (int k = 1; k <= d_layout.harmonics && d_count > block_periods / 2; ++k) {
        double alike = 0, power = 0;
        for (const int part : {2 * k - 2, 2 * k - 1}) {
            const float* later = d_rows[part].data() + lag;
            alike += sum_of_products(later, later - lag, d_count - lag);
            power += sum_of_products(later, later, d_count - lag);
        }
        total += alike > clear * power ? 2 * power / (d_count - lag) : 0;
    }
    return std::sqrt(total);
}

void period_source::turn_back(double angle)
{
    d_turned_back = wrap(d_turned_back + angle);
    turn_rows(d_rows, d_layout.harmonics, 0, d_count, -angle);
    for (tone& next : d_tones)
        next.amplitude *= std::polar(1.0, -angle);
}

void period_source::measure_again()
{
    measure(0);
    for (int t = 0; t < d_count; ++t)
        for (size_t i = 0; i < d_rows.size() && d_marks.faults[t] == fault::not_finite; ++i)
            d_rows[i][t] = 0;
    d_baseband_count = 0;
}

void period_source::retune(double share)
{
    const detuning to{share, double(d_first), tuned().phase_at(double(d_first))};
    for (tone& next : d_tones) {
        next.move_origin(to.origin);
        next.rate -= next.harmonic * (to.rate() - tuned().rate());
    }
    d_bank.tune(to);
    if (d_reference)
        d_reference->bank.tune(to);
    measure_again();
}

void period_source::cancel(const tone_set& tones)
{
    d_tones.add_to(d_rows, d_first, 0, d_count, 1);
    d_tones = tones;
    d_tones.add_to(d_rows, d_first, 0, d_count, -1);
}

int period_source::next_column(int from, bool faulty) const
{
    const auto wanted = [&](fault cause) { return (cause != fault::none) == faulty; };
    return int(
        std::find_if(d_marks.faults.begin() + from, d_marks.faults.begin() + d_count, wanted) -
        d_marks.faults.begin());
}

void period_source::mend_clicks()
{
    const int from = next_column(0, false);
    const int to = next_column(from, true);
    if (to - from < high_pass::least_count || std::exchange(d_searched_for_clicks, true))
        return;
    // A second pass removes the rounding error that mending a huge click leaves.
    for (const bool first_look : {true, false}) {
        const click_finder::findings found =
            d_clicks.find(d_bank, {&d_rows, to}, from, d_first, leakage(from, to));
        const bool waits = first_look && to == block_periods && !d_finished && found.undecided < to;
        int mended = 0;
        for (int i = 0; i < found.count; ++i) {
            const auto& [sample, excess] = found.clicks[i];
            if (sample < edge(0) ||
                sample >= edge(waits ? found.undecided + harmonic_bank::reach_periods : to))
                continue;
            d_signal[sample] -= float(excess);
            ++mended;
        }
        if (waits)
            d_count = found.undecided;
        d_mended += first_look ? mended : 0;
        if (mended > 0)
            measure_again();
        if (mended == 0 || waits)
            return;
    }
}

void period_source::note_gap(int64_t position, double samples)
{
    // If the list is full, merge with the last gap. Gaps so dense leave no valid period anyway.
    if (d_gap_count == d_gaps.size())
        samples += d_gaps[--d_gap_count].samples;
    d_gaps[d_gap_count++] = {double(position) / d_layout.samples_per_period, samples};
}

double period_source::take_lost_samples() { return std::exchange(d_lost_samples, 0.0); }

void period_source::marks::add(int64_t first, int count, int column, fault cause)
{
    for (int t = std::max(column - guard, 0); t <= std::min(column + guard, count - 1); ++t)
        if (faults[t] == fault::none)
            faults[t] = cause;
    if (first + column + guard >= guard_end) {
        guard_end = first + column + guard + 1;
        guarded = cause;
    }
}

void period_source::marks::extend(int64_t first, int from, int count)
{
    for (int t = from; t < count && first + t < guard_end; ++t)
        if (faults[t] == fault::none)
            faults[t] = guarded;
}

void period_source::mark(int column, fault cause) { d_marks.add(d_first, d_count, column, cause); }

void period_source::mark_input(int column, fault cause)
{
    mark(column, cause);
    d_input_marks.add(d_first, d_count, column, cause);
}

int period_source::sound_periods() const
{
    const period_faults& own = d_input_marks.faults;
    const auto is_faulty = [](fault cause) { return cause != fault::none; };
    return int(std::find_if(own.begin(), own.begin() + d_count, is_faulty) - own.begin());
}

std::pair<int64_t, int64_t> period_source::samples_around(int count, int margin, int first) const
{
    return {std::clamp<int64_t>(start_of(double(d_first + first - margin)), 0, d_taken),
            std::min(start_of(double(d_first + count - 1 + margin) + 0.5), d_taken)};
}

void period_source::measure_baseband()
{
    period_row& row = d_rows[d_layout.baseband_row()];
    for (int t = d_baseband_count; t < d_count; ++t)
        row[t] =
            d_marks.faults[t] == fault::not_finite ? 0 : d_bank.baseband(d_signal, d_first + t);
    d_baseband_count = d_count;
}

void period_source::mark_gaps()
{
    constexpr int reach = harmonic_bank::reach_periods;
    size_t kept = 0;
    for (size_t i = 0; i < d_gap_count; ++i) {
        const double place = d_gaps[i].period - double(d_first);
        for (int t = 0; t < d_count; ++t)
            if (std::abs(t - place) < reach)
                mark_input(t, fault::lost_samples);
        if (place > -reach)
            d_gaps[kept++] = d_gaps[i];
        else
            d_lost_samples += d_gaps[i].samples;
    }
    d_gap_count = kept;
}

void period_source::mark_unusable(int from)
{
    constexpr int reach = harmonic_bank::reach_periods;
    const int64_t last_whole = d_finished ? total_periods() - 1 - reach : d_first + d_count;
    float total = 0;
    for (const int part : {0, 1})
        total += float(sum_of_squares(d_rows[part], block_periods));
    std::fill(d_input_marks.faults.begin() + from, d_input_marks.faults.end(), fault::none);
    if (total < largest_harmonic && d_first >= reach && !d_finished) { // the usual case, quickly
        std::fill(d_marks.faults.begin() + from, d_marks.faults.end(), fault::none);
        return;
    }
    for (int t = from; t < d_count; ++t) {
        const int64_t period = d_first + t;
        d_marks.faults[t] =
            period < reach || period > last_whole ? fault::stream_edge : fault::none;
        // A sample that is not finite, or is huge, shows in the first harmonic as in any other.
        if (!(std::abs(d_rows[0][t]) + std::abs(d_rows[1][t]) < largest_harmonic)) {
            d_marks.faults[t] = d_input_marks.faults[t] = fault::not_finite;
            for (period_row& row : d_rows)
                row[t] = 0;
        }
    }
}

int64_t period_source::edge(int column) const
{
    return std::clamp<int64_t>(start_of(double(d_first + column) - 0.5), 0, d_taken);
}

double period_source::leakage(int from, int to) const
{
    const extremes found = find_extremes(d_signal.at(edge(from)), edge(to) - edge(from));
    return std::pow(tuning.leakage * std::max(found.highest, -found.lowest), 2);
}

void period_source::look_for_rails()
{
    if (std::exchange(d_surveyed, true))
        return;
    d_clipping.survey(d_signal.at(edge(0)), edge(d_count) - edge(0));
    mark_clipping();
}

// With half the samples on the rails, a third of the fringes' swing is cut off. A burst may also
// take nearly all of one period.
bool period_source::clips_heavily(int column) const
{
    const auto share_within = [&](int reach) {
        const int64_t from = edge(column - reach), count = edge(column + reach + 1) - from;
        return double(d_clipping.count_clipped(d_signal.at(from), count)) /
               double(std::max<int64_t>(count, 1));
    };
    constexpr double least_samples = 10; // that tell a burst from a fringe's peak
    return share_within(2) > 0.5 ||
           (d_layout.samples_per_period > least_samples && share_within(0) > 0.75);
}

void period_source::mark_clipping()
{
    if (!d_clipping.any_clipped(d_signal.at(edge(0)), edge(d_count) - edge(0)))
        return;
    for (int t = 0; t < d_count; ++t)
        if (d_marks.faults[t] != fault::not_finite && clips_heavily(t))
            mark_input(t, fault::clipping);
}

int64_t period_source::clipped_within(int count) const
{
    return d_clipping.count_clipped(d_signal.at(edge(0)), edge(count) - edge(0));
}

void period_source::drop(int periods)
{
    for (int i = 0; i < 2 * d_layout.harmonics; ++i)
        shift(d_rows[i], periods, d_count);
    shift(d_marks.faults, periods, d_count);
    shift(d_input_marks.faults, periods, d_count);
    d_first += periods;
    d_baseband_count = 0;
    const int64_t oldest = start_of(double(d_first)) - d_margin;
    d_signal.release_before(oldest);
    if (d_reference) {
        shift(d_reference->rows[0], periods, d_count);
        shift(d_reference->rows[1], periods, d_count);
        d_reference->samples.release_before(oldest);
    }
    d_count -= periods;
}

} // namespace gr::hpm::dsp
