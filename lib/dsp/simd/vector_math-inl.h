// SPDX-License-Identifier: GPL-3.0-or-later
// Vector helpers, compiled once for each SIMD target; hence Highway's toggling include guard.
#if defined(HPM_VECTOR_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef HPM_VECTOR_MATH_INL_H
#undef HPM_VECTOR_MATH_INL_H
#else
#define HPM_VECTOR_MATH_INL_H
#endif

#include "dsp/angles.h"

#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

#include <algorithm>
#include <limits>
#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

// Capped so that fixed buffers hold a whole vector on any processor.
inline constexpr size_t max_lanes = 16;
template <typename T>
using vector_tag = hn::CappedTag<T, max_lanes>;

template <class V>
struct phasor_of {
    V re, im;
};

template <class V>
HWY_INLINE phasor_of<V> times(const phasor_of<V>& a, const phasor_of<V>& b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.re, b.im, hn::Mul(a.im, b.re))};
}

// Keeps a value in a register. Otherwise GCC reloads it for each use, and loads limit the speed.
template <class V>
HWY_INLINE V in_register(V value)
{
#if HWY_COMPILER_GCC && HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    asm("" : "+v"(value.raw));
#endif
    return value;
}

// atan on [-1, 1]. For float, a minimax polynomial that errs by 5e-8 rad.
template <class D, class V>
HWY_INLINE V unit_atan(D d, V t)
{
    if constexpr (std::is_same_v<hn::TFromD<D>, double>) {
        return hn::Atan(d, t);
    } else {
        const V t2 = hn::Mul(t, t);
        const V t4 = hn::Mul(t2, t2);
        const auto pair = [&](float low, float high) HWY_ATTR {
            return hn::MulAdd(t2, hn::Set(d, high), hn::Set(d, low));
        };
        V sum = hn::MulAdd(hn::Set(d, -0.00435539329f), t4, pair(-0.0577735409f, 0.0230400948f));
        sum = hn::MulAdd(sum, t4, pair(-0.13976582f, 0.0979423224f));
        sum = hn::MulAdd(sum, t4, pair(-0.333316591f, 0.199627042f));
        return hn::MulAdd(sum, hn::Mul(t2, t), t);
    }
}

// 0 at the origin. NaN if either argument is not finite: an overflow has no direction.
template <class D, class V>
HWY_INLINE V atan2(D d, V y, V x)
{
    using T = hn::TFromD<D>;
    const V zero = hn::Zero(d);
    const V abs_x = hn::Abs(x);
    const V abs_y = hn::Abs(y);
    const V larger = hn::Max(hn::Max(abs_x, abs_y), hn::Set(d, std::numeric_limits<T>::min()));
    // The nearest axis and the offset's sign are computed in parallel with the slower polynomial.
    const auto steep = hn::Gt(abs_y, abs_x);
    const auto leftward = hn::Lt(x, zero);
    const V axis = hn::IfThenElse(steep, hn::Set(d, T(pi / 2)),
                                  hn::IfThenElseZero(leftward, hn::Set(d, T(pi))));
    const V way = hn::Xor(y, hn::VecFromMask(d, hn::Xor(steep, leftward)));
    const V tangent = hn::CopySignToAbs(hn::Div(hn::Min(abs_x, abs_y), larger), way);
    const V base = hn::MulAdd(x, zero, hn::MulAdd(y, zero, hn::CopySignToAbs(axis, y)));
    return hn::Add(base, unit_atan(d, tangent));
}

// Scaled, so that the squares neither overflow nor vanish.
template <class D, class V>
HWY_INLINE V hypot(D d, V y, V x)
{
    using T = hn::TFromD<D>;
    const V larger =
        hn::Max(hn::Max(hn::Abs(x), hn::Abs(y)), hn::Set(d, std::numeric_limits<T>::min()));
    const V scale = hn::Div(hn::Set(d, T(1)), larger);
    const V unit_x = hn::Mul(x, scale);
    const V unit_y = hn::Mul(y, scale);
    return hn::Mul(larger, hn::Sqrt(hn::MulAdd(unit_x, unit_x, hn::Mul(unit_y, unit_y))));
}

// A stream's last few items take the same vector arithmetic as the rest, through these two,
// so that no result depends on where the stream was cut.
template <class D, typename T>
HWY_INLINE auto load_first(D d, const T* from, size_t count)
{
    if (count >= hn::Lanes(d))
        return hn::LoadU(d, from);
    T padded[max_lanes] = {};
    std::copy_n(from, count, padded);
    return hn::LoadU(d, padded);
}

template <class D, class V, typename T>
HWY_INLINE void store_first(V values, D d, T* to, size_t count)
{
    if (count >= hn::Lanes(d))
        return hn::StoreU(values, d, to);
    T padded[max_lanes];
    hn::StoreU(values, d, padded);
    std::copy_n(padded, count, to);
}

#if HWY_TARGET != HWY_SCALAR
// Four columns of eight rows of floats, for AVX2. Moves between a vector's halves are slow there,
// so the loads make them.
template <class D, class V>
HWY_INLINE void load_columns(D d, const float* rows, size_t stride, V& c0, V& c1, V& c2, V& c3)
{
    const hn::Half<D> half;
    const hn::Repartition<double, D> pairs;
    const auto load = [&](size_t row) HWY_ATTR {
        const float* from = rows + row * stride;
        return hn::Combine(d, hn::LoadU(half, from + 4 * stride), hn::LoadU(half, from));
    };
    const auto split = [&](V early, V late, V& even, V& odd) HWY_ATTR {
        const auto first = hn::BitCast(pairs, early);
        const auto second = hn::BitCast(pairs, late);
        even = hn::BitCast(d, hn::InterleaveLower(pairs, first, second));
        odd = hn::BitCast(d, hn::InterleaveUpper(pairs, first, second));
    };
    const V v0 = load(0), v1 = load(1), v2 = load(2), v3 = load(3);
    split(hn::InterleaveLower(d, v0, v1), hn::InterleaveLower(d, v2, v3), c0, c1);
    split(hn::InterleaveUpper(d, v0, v1), hn::InterleaveUpper(d, v2, v3), c2, c3);
}
#endif

// Lane t of column i gets element i of row t. The width is rounded up to whole vectors, at most.
template <class D, class V>
HWY_INLINE void transpose(D d, const float* rows, [[maybe_unused]] size_t stride, size_t width,
                          V* columns)
{
#if HWY_TARGET == HWY_SCALAR
    for (size_t i = 0; i < width; ++i)
        columns[i] = hn::LoadU(d, rows + i);
#elif HWY_TARGET == HWY_AVX2
    for (size_t i = 0; i < width; i += 4)
        load_columns(d, rows + i, stride, columns[i], columns[i + 1], columns[i + 2],
                     columns[i + 3]);
#else
    constexpr size_t lanes = hn::MaxLanes(D());
    for (size_t first = 0; first < width; first += lanes) {
        V square[lanes], next[lanes];
#pragma GCC unroll 16
        for (size_t i = 0; i < lanes; ++i)
            square[i] = in_register(hn::LoadU(d, rows + i * stride + first));
#pragma GCC unroll 4
        for (size_t round = 1; round < lanes; round *= 2) {
#pragma GCC unroll 8
            for (size_t i = 0; i < lanes / 2; ++i) {
                next[i] = hn::ConcatEven(d, square[2 * i + 1], square[2 * i]);
                next[lanes / 2 + i] = hn::ConcatOdd(d, square[2 * i + 1], square[2 * i]);
            }
#pragma GCC unroll 16
            for (size_t i = 0; i < lanes; ++i)
                square[i] = next[i];
        }
#pragma GCC unroll 16
        for (size_t i = 0; i < lanes; ++i)
            columns[first + i] = square[i];
    }
#endif
}

template <class D, class V>
HWY_INLINE auto sum_of_lanes(D d, V values)
{
    return hn::GetLane(hn::SumOfLanes(d, values));
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
