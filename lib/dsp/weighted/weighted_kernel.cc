// SPDX-License-Identifier: GPL-3.0-or-later
#include "weighted_kernel.h"

#include "dsp/checks.h"

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/weighted/weighted_kernel.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// Up to this window each lane sums its own output; beyond it the lanes share one window.
constexpr size_t short_window = 32; // for four samples a period; else gathers make it 15

template <class D, class V, typename T>
HWY_INLINE void store_polar(D d, V sine, V cosine, size_t at, size_t count, T* phase, T* amplitude)
{
    store_first(atan2(d, sine, cosine), d, phase + at, count);
    if (amplitude)
        store_first(hypot(d, sine, cosine), d, amplitude + at, count);
}

template <class D, class V, typename T>
HWY_INLINE void add_term(D d, V change, T a, T b, V& sine, V& cosine)
{
    sine = hn::MulAdd(change, hn::Set(d, a), sine);
    cosine = hn::MulAdd(change, hn::Set(d, b), cosine);
}

#if HWY_TARGET != HWY_SCALAR
// Lane k of u0 to u3 gets u[4k] to u[4k + 3]. Highway 1.0's LoadInterleaved4 is slower.
template <class D, class V, typename T>
HWY_INLINE void load_quarters(D d, const T* u, V& u0, V& u1, V& u2, V& u3)
{
    if constexpr (HWY_TARGET == HWY_AVX2 && std::is_same_v<T, float>) {
        load_columns(d, u, 4, u0, u1, u2, u3);
    } else {
        const auto load = [&](size_t i) HWY_ATTR { return hn::LoadU(d, u + i * hn::Lanes(d)); };
        const auto split = [&](V early, V late, V& even, V& odd) HWY_ATTR {
            even = hn::ConcatEven(d, late, early);
            odd = hn::ConcatOdd(d, late, early);
        };
        const V v0 = load(0), v1 = load(1), v2 = load(2), v3 = load(3);
        split(hn::ConcatEven(d, v1, v0), hn::ConcatEven(d, v3, v2), u0, u2);
        split(hn::ConcatOdd(d, v1, v0), hn::ConcatOdd(d, v3, v2), u1, u3);
    }
}

// Reads whole periods: up to three samples beyond the last lane's window.
template <class D, class V, typename T>
HWY_INLINE void sum_quarters(D d, const T* u, const T* a, const T* b, size_t window, V& sine,
                             V& cosine)
{
    const size_t lanes = hn::Lanes(d);
    V first = hn::Zero(d);
    for (size_t q = 0; q < window; q += 4) {
        if (q == 4 && window == 5) { // each window's last sample is the next one's first
            const hn::RebindToSigned<D> index_tag;
            const auto last = hn::Set(index_tag, lanes - 1);
            const auto next = hn::IndicesFromVec(d, hn::Min(hn::Iota(index_tag, 1), last));
            const V u4 = hn::IfThenElse(hn::FirstN(d, lanes - 1), hn::TableLookupLanes(first, next),
                                        hn::Set(d, u[4 * lanes]));
            return add_term(d, hn::Sub(u4, first), a[4], b[4], sine, cosine);
        }
        V u0, u1, u2, u3;
        load_quarters(d, u + q, u0, u1, u2, u3);
        if (q == 0) {
            first = u0;
            sine = hn::Mul(first, hn::Set(d, a[0]));
            cosine = hn::Mul(first, hn::Set(d, b[0]));
        } else {
            add_term(d, hn::Sub(u0, first), a[q], b[q], sine, cosine);
        }
        if (q + 1 == window)
            break;
        add_term(d, hn::Sub(u1, first), a[q + 1], b[q + 1], sine, cosine);
        if (q + 2 == window)
            break;
        add_term(d, hn::Sub(u2, first), a[q + 2], b[q + 2], sine, cosine);
        if (q + 3 == window)
            break;
        add_term(d, hn::Sub(u3, first), a[q + 3], b[q + 3], sine, cosine);
    }
}

// Four samples a period, as in the paper. A fixed window of 0 stands for any short one.
template <size_t fixed_window, typename T>
void run_quarters(const offset_free_weights<T>& weights, const T* u, size_t outputs, T* phase,
                  T* amplitude)
{
    const vector_tag<T> d;
    const size_t lanes = hn::Lanes(d);
    const size_t window = fixed_window ? fixed_window : weights.a.size();
    T a[short_window]; // local copies, which no store to `phase` can alias
    T b[short_window];
    std::copy_n(weights.a.data(), window, a);
    std::copy_n(weights.b.data(), window, b);
    auto sine = hn::Zero(d);
    auto cosine = hn::Zero(d);
    size_t k = 0;
    // Sums and angles in separate loops keep each chain short enough for the processor to overlap.
    constexpr size_t tile = 16 * max_lanes;
    for (; k + tile < outputs; k += tile) {
        HWY_ALIGN T sines[tile];
        HWY_ALIGN T cosines[tile];
        for (size_t i = 0; i < tile; i += lanes) {
            sum_quarters(d, u + 4 * (k + i), a, b, window, sine, cosine);
            hn::Store(sine, d, sines + i);
            hn::Store(cosine, d, cosines + i);
        }
        const T* ahead = u + 4 * std::min(k + 2 * tile, outputs - 1 - tile);
        for (size_t i = 0; i < tile; i += lanes) {
            for (size_t line = 0; line < 4 * lanes; line += 64 / sizeof(T))
                hwy::Prefetch(ahead + 4 * i + line);
            store_polar(d, hn::Load(d, sines + i), hn::Load(d, cosines + i), k + i, lanes, phase,
                        amplitude);
        }
    }
    for (; k + lanes < outputs; k += lanes) {
        sum_quarters(d, u + 4 * k, a, b, window, sine, cosine);
        store_polar(d, sine, cosine, k, lanes, phase, amplitude);
    }
    T padded[4 * max_lanes + short_window] = {};
    std::copy_n(u + 4 * k, 4 * (outputs - k - 1) + window, padded);
    sum_quarters(d, padded, a, b, window, sine, cosine);
    store_polar(d, sine, cosine, k, outputs - k, phase, amplitude);
}
#endif

// `load` gives each lane its window's sample q.
template <class D, typename T, typename Load>
HWY_INLINE void sum_windows(D d, const offset_free_weights<T>& weights, const Load& load, T* sines,
                            T* cosines)
{
    const auto first = load(0);
    auto sine = hn::Mul(first, hn::Set(d, weights.a[0]));
    auto cosine = hn::Mul(first, hn::Set(d, weights.b[0]));
    for (size_t q = 1; q < weights.a.size(); ++q)
        add_term(d, hn::Sub(load(q), first), weights.a[q], weights.b[q], sine, cosine);
    hn::StoreU(sine, d, sines);
    hn::StoreU(cosine, d, cosines);
}

// Each lane sums its own output, of whichever channel.
template <typename T>
void run_gathered(const offset_free_weights<T>& weights, const T* u, size_t outputs,
                  size_t channels, T* phase, T* amplitude)
{
    const vector_tag<T> d;
    const hn::RebindToSigned<decltype(d)> index_tag;
    using index = hwy::MakeSigned<T>;
    const size_t lanes = hn::Lanes(d), total = outputs * channels;
    const size_t hop = weights.samples_per_period * channels;
    for (size_t k = 0, channel = 0; k < total; k += lanes) {
        index starts[max_lanes] = {}; // spare lanes repeat the first window
        size_t passed = 0;
        for (size_t lane = 0; lane < std::min(lanes, total - k); ++lane) {
            starts[lane] = index(passed + channel);
            passed += ++channel == channels ? hop : 0;
            channel = channel == channels ? 0 : channel;
        }
        const auto start = hn::LoadU(index_tag, starts);
        T sines[max_lanes], cosines[max_lanes];
        const auto load = [&](size_t q)
                              HWY_ATTR { return hn::GatherIndex(d, u + q * channels, start); };
        sum_windows(d, weights, load, sines, cosines);
        store_polar(d, hn::LoadU(d, sines), hn::LoadU(d, cosines), k, total - k, phase, amplitude);
        u += passed;
    }
}

// A vector holds neighbouring channels, so nothing is shuffled. The last may overlap the one
// before.
template <typename T>
void run_across(const offset_free_weights<T>& weights, const T* u, size_t outputs, size_t channels,
                T* phase, T* amplitude)
{
    const vector_tag<T> d;
    const size_t lanes = hn::Lanes(d), tile = max_channels / channels;
    T sines[max_channels + max_lanes] = {}, cosines[max_channels + max_lanes] = {};
    for (size_t k = 0; k < outputs; k += tile) {
        const size_t total = std::min(tile, outputs - k) * channels;
        for (size_t at = 0; at < total; at += channels, u += weights.samples_per_period * channels)
            for (size_t next = 0; next < channels; next += lanes) {
                const size_t c = std::min(next, channels - lanes);
                const auto load = [&](size_t q)
                                      HWY_ATTR { return hn::LoadU(d, u + q * channels + c); };
                sum_windows(d, weights, load, sines + at + c, cosines + at + c);
            }
        const size_t ahead = k + 2 * tile < outputs ? weights.samples_per_period : 0;
        for (size_t i = 0; i < total; i += lanes) {
            for (size_t line = 0; line < ahead * lanes; line += 64 / sizeof(T))
                hwy::Prefetch(u + ahead * i + line);
            store_polar(d, hn::LoadU(d, sines + i), hn::LoadU(d, cosines + i), k * channels + i,
                        total - i, phase, amplitude);
        }
    }
}

template <typename T>
void run_long(const offset_free_weights<T>& weights, const T* u, size_t outputs, T* phase,
              T* amplitude)
{
    const vector_tag<T> d;
    const size_t lanes = hn::Lanes(d);
    const size_t window = weights.a.size();
    const T* a = weights.a.data();
    const T* b = weights.b.data();
    // The last vector ends with the window, and skips the lanes that were summed already.
    const size_t last = window - lanes;
    const auto summed = hn::FirstN(d, (lanes - window % lanes) % lanes);
    const auto last_a = hn::IfThenZeroElse(summed, hn::LoadU(d, a + last));
    const auto last_b = hn::IfThenZeroElse(summed, hn::LoadU(d, b + last));
    for (size_t k = 0; k < outputs; k += lanes) {
        T sines[max_lanes] = {};
        T cosines[max_lanes] = {};
        for (size_t lane = 0; lane < std::min(lanes, outputs - k); ++lane) {
            const T* samples = u + (k + lane) * weights.samples_per_period;
            const auto first = hn::Set(d, samples[0]);
            auto change = hn::Sub(hn::LoadU(d, samples + last), first);
            auto sine = hn::Mul(change, last_a);
            auto cosine = hn::Mul(change, last_b);
            for (size_t q = 0; q < last; q += lanes) {
                change = hn::Sub(hn::LoadU(d, samples + q), first);
                sine = hn::MulAdd(change, hn::LoadU(d, a + q), sine);
                cosine = hn::MulAdd(change, hn::LoadU(d, b + q), cosine);
            }
            sines[lane] = sum_of_lanes(d, sine) + a[0] * samples[0];
            cosines[lane] = sum_of_lanes(d, cosine) + b[0] * samples[0];
        }
        store_polar(d, hn::LoadU(d, sines), hn::LoadU(d, cosines), k, outputs - k, phase,
                    amplitude);
    }
}

template <typename T>
void run_any(const offset_free_weights<T>& weights, const T* u, size_t outputs, size_t channels,
             T* phase, T* amplitude)
{
    if (channels > 1)
        return channels < hn::Lanes(vector_tag<T>())
                   ? run_gathered(weights, u, outputs, channels, phase, amplitude)
                   : run_across(weights, u, outputs, channels, phase, amplitude);
    const size_t window = weights.a.size();
    if (window > (weights.samples_per_period == 4 ? short_window : max_lanes - 1))
        return run_long(weights, u, outputs, phase, amplitude);
#if HWY_TARGET != HWY_SCALAR
    if (weights.samples_per_period == 4) {
        if (window == 4)
            return run_quarters<4>(weights, u, outputs, phase, amplitude);
        if (window == 5)
            return run_quarters<5>(weights, u, outputs, phase, amplitude);
        return run_quarters<0>(weights, u, outputs, phase, amplitude);
    }
#endif
    run_gathered(weights, u, outputs, 1, phase, amplitude);
}

void run_float(const offset_free_weights<float>& weights, const float* u, size_t outputs,
               size_t channels, float* phase, float* amplitude)
{
    run_any(weights, u, outputs, channels, phase, amplitude);
}

void run_double(const offset_free_weights<double>& weights, const double* u, size_t outputs,
                size_t channels, double* phase, double* amplitude)
{
    run_any(weights, u, outputs, channels, phase, amplitude);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(run_float);
HWY_EXPORT(run_double);

void require_weights(const char* name, const std::vector<double>& weights)
{
    for (const double weight : weights)
        if (!std::isfinite(float(weight)))
            throw std::invalid_argument(std::string("every weight in ") + name +
                                        " must be finite, not " + to_text(weight));
    if (std::all_of(weights.begin(), weights.end(), [](double weight) { return weight == 0; }))
        throw std::invalid_argument(std::string(name) + " needs a weight that is not 0");
}

template <typename T>
void copy_offset_free(const double* weights, std::vector<T>& to)
{
    double sum = 0;
    double size = 0;
    for (size_t q = 0; q < to.size(); ++q) {
        to[q] = T(weights[q]);
        sum += weights[q];
        size += std::abs(weights[q]);
    }
    // A sum that is only the weights' own rounding was meant to be zero (eq. 13).
    to[0] = std::abs(sum) < 4 * std::numeric_limits<T>::epsilon() * size ? 0 : T(sum);
}

} // namespace

template <typename T>
weighted_kernel<T>::weighted_kernel(const std::vector<double>& a, const std::vector<double>& b,
                                    int samples_per_period)
{
    require_between("samples_per_period", samples_per_period, 1, max_samples_per_period);
    if (a.size() != b.size())
        throw std::invalid_argument("a and b must be of one length, not " +
                                    std::to_string(a.size()) + " and " + std::to_string(b.size()));
    require_between("the length of a and b", double(a.size()), 1, max_window);
    require_weights("a", a);
    require_weights("b", b);
    d_weights = {std::vector<T>(a.size()), std::vector<T>(b.size()), size_t(samples_per_period)};
    set_weights(a.data(), b.data());
}

template <typename T>
void weighted_kernel<T>::set_weights(const double* a, const double* b)
{
    copy_offset_free(a, d_weights.a);
    copy_offset_free(b, d_weights.b);
}

template <typename T>
size_t weighted_kernel<T>::windows_in(size_t samples) const
{
    return samples < window() ? 0 : (samples - window()) / samples_per_period() + 1;
}

template <typename T>
void weighted_kernel<T>::run(const T* samples, size_t outputs, T* phase, T* amplitude,
                             size_t channels) const
{
    if (outputs == 0)
        return;
    if constexpr (std::is_same_v<T, float>)
        HWY_DYNAMIC_DISPATCH(run_float)(d_weights, samples, outputs, channels, phase, amplitude);
    else
        HWY_DYNAMIC_DISPATCH(run_double)(d_weights, samples, outputs, channels, phase, amplitude);
}

template class weighted_kernel<float>;
template class weighted_kernel<double>;

} // namespace gr::hpm::dsp
#endif
