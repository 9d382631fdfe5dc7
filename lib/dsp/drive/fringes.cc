// SPDX-License-Identifier: GPL-3.0-or-later
#include "fringes.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/drive/fringes.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// Good to 1e-11, which is enough to round to float32, and several times quicker than hn::Cos.
template <class D, class V>
HWY_INLINE V cosine(D d, V angle)
{
    // cos(pi x) for x within +-1/2, in powers of x^2 from the highest.
    constexpr std::array terms{0.0018399997725974363, -0.025776324567701115, 0.23532543898667835,
                               -1.3352623155867396,   4.058712107557321,     -4.9348022002502905,
                               0.9999999999992492};
    const V half_turns = hn::Mul(angle, hn::Set(d, 1 / pi));
    const V rounder = hn::Set(d, 0x1.8p52); // adding it leaves the whole part in the lowest bits
    const V shifted = hn::Add(half_turns, rounder);
    const V x = hn::Sub(half_turns, hn::Sub(shifted, rounder));
    V sum = hn::Set(d, terms[0]);
    for (size_t i = 1; i < terms.size(); ++i)
        sum = hn::MulAdd(sum, hn::Mul(x, x), hn::Set(d, terms[i]));
    const hn::RebindToUnsigned<D> bits;
    return hn::Xor(sum, hn::BitCast(d, hn::ShiftLeft<63>(hn::BitCast(bits, shifted))));
}

void pure_fringes(double offset, double amplitude, const float* phase, const float* modulation,
                  float* out, size_t count)
{
    const vector_tag<double> d;
    const hn::Rebind<float, decltype(d)> narrow;
    const auto run = [&](size_t i, size_t left) HWY_ATTR {
        const auto angle = hn::Add(hn::PromoteTo(d, load_first(narrow, phase + i, left)),
                                   hn::PromoteTo(d, load_first(narrow, modulation + i, left)));
        const auto light = hn::MulAdd(hn::Set(d, amplitude), cosine(d, angle), hn::Set(d, offset));
        store_first(hn::DemoteTo(narrow, light), narrow, out + i, left);
    };
    const size_t lanes = hn::Lanes(d);
    size_t i = 0;
#pragma GCC unroll 4
    for (; i + lanes <= count; i += lanes)
        run(i, lanes);
    run(i, count - i);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{

HWY_EXPORT(pure_fringes);

void fringe_model::rewind() { *this = fringe_model(d_seed); }

void fringe_model::run(const fringe_settings& settings, const float* phase, const float* modulation,
                       const float* power_drive, float* out, size_t count)
{
    const fringe_settings& s = settings;
    if (s.noise == 0 && s.power_modulation == 0 && s.fade_depth == 0 && s.echo == 0) {
        HWY_DYNAMIC_DISPATCH(pure_fringes)(s.offset, s.amplitude, phase, modulation, out, count);
        return;
    }
    for (size_t i = 0; i < count; ++i) {
        const double angle = double(phase[i]) + modulation[i];
        double fringe = std::cos(angle);
        if (s.echo != 0)
            fringe += s.echo * std::sin(2 * angle);
        if (s.fade_depth != 0) {
            fringe *= 1 - s.fade_depth * square(std::sin(pi * d_fade_turns));
            d_fade_turns = std::fmod(d_fade_turns + 1 / s.fade_period, 1.0);
        }
        double light = s.offset + s.amplitude * fringe;
        if (s.power_modulation != 0)
            light *= 1 + s.power_modulation * power_drive[i];
        if (s.noise != 0)
            light += s.noise * d_gaussian(d_random);
        out[i] = float(light);
    }
}

} // namespace gr::hpm::dsp
#endif
