// SPDX-License-Identifier: GPL-3.0-or-later
#include "fringes.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/fringes.cc"
#include <hwy/foreach_target.h>

#include "vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

// Whole turns are taken off first, since Highway's Cos holds only to 39000 rad.
template <class D, class V>
HWY_INLINE V cosine(D d, V angle)
{
    const V turns = hn::Round(hn::Mul(angle, hn::Set(d, 1 / two_pi)));
    const V reduced = hn::NegMulAdd(turns, hn::Set(d, two_pi), angle);
    return hn::MulAdd(angle, hn::Zero(d), hn::Cos(d, reduced)); // NaN unless finite
}

void pure_fringes(double offset, double amplitude, const float* phase, const float* modulation,
                  float* out, size_t count)
{
    const vector_tag<double> d;
    const hn::Rebind<float, decltype(d)> narrow;
    for (size_t i = 0; i < count; i += hn::Lanes(d)) {
        const auto angle = hn::Add(hn::PromoteTo(d, load_first(narrow, phase + i, count - i)),
                                   hn::PromoteTo(d, load_first(narrow, modulation + i, count - i)));
        const auto light = hn::MulAdd(hn::Set(d, amplitude), cosine(d, angle), hn::Set(d, offset));
        store_first(hn::DemoteTo(narrow, light), narrow, out + i, count - i);
    }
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
