// SPDX-License-Identifier: GPL-3.0-or-later
#include "fringes.h"

#include "dsp/checks.h"

#include <array>
#include <stdexcept>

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
    const auto run = [&](size_t i, size_t remaining) HWY_ATTR {
        const auto angle = hn::Add(hn::PromoteTo(d, load_first(narrow, phase + i, remaining)),
                                   hn::PromoteTo(d, load_first(narrow, modulation + i, remaining)));
        const auto light = hn::MulAdd(hn::Set(d, amplitude), cosine(d, angle), hn::Set(d, offset));
        store_first(hn::DemoteTo(narrow, light), narrow, out + i, remaining);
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
namespace
{

HWY_EXPORT(pure_fringes);

bool is_flawless(const fringe_settings& s)
{
    return s.noise == 0 && s.power_modulation == 0 && s.power_curvature == 0 && s.fade_depth == 0 &&
           s.echo == 0 && s.repeated_echo == 0 && s.feedback == 0 && s.compression_square == 0 &&
           s.compression_cube == 0;
}

// Solves the excess-phase equation, lased + C sin(lased + lead) = angle, to within whole turns.
double lased_phase(double angle, double feedback, double lead)
{
    // Half a turn on it is Kepler's, E - C sin E = M. That is convex from 0 to pi, so Newton's
    // steps from above the root cannot overshoot, whatever C is.
    const double mean = std::remainder(angle + lead - pi, two_pi);
    double root = std::min(std::abs(mean) + feedback, pi);
    for (double step = 1; step > 1e-10;) { // rad; a NaN ends it too
        step =
            (root - feedback * std::sin(root) - std::abs(mean)) / (1 - feedback * std::cos(root));
        root -= step;
    }
    return std::copysign(root, mean) + pi - lead;
}

// Re sum ratio^(m-1) exp(i m angle + i (m-1) phase), over the round trips m = 1, 2, ...
double round_trips(double angle, double ratio, double phase)
{
    const double resonance = square(1 - ratio) + 4 * ratio * square(std::sin((angle + phase) / 2));
    return (std::cos(angle) - ratio * std::cos(phase)) / resonance;
}

// In units of Um.
double compression_loss(double swing, const fringe_settings& s)
{
    return square(swing) * (s.compression_square + s.compression_cube * swing);
}

void require_below_one(const char* name, double value, const char* otherwise)
{
    if (require_non_negative(name, value) >= 1)
        throw std::invalid_argument(std::string(name) + " must be below 1, not " + to_text(value) +
                                    ": from there on " + otherwise);
}

} // namespace

fringe_settings checked(const fringe_settings& wanted)
{
    require_finite("offset", wanted.offset);
    require_finite("amplitude", wanted.amplitude);
    require_non_negative("noise", wanted.noise);
    require_finite("power_modulation", wanted.power_modulation);
    require_between("fade_depth", wanted.fade_depth, 0, 1);
    require_between("fade_period", wanted.fade_period, 1, 1e15);
    require_finite("echo", wanted.echo);
    require_below_one("repeated_echo", wanted.repeated_echo, "the round trips never die away");
    require_finite("repeated_echo_phase", wanted.repeated_echo_phase);
    require_below_one("feedback", wanted.feedback, "the laser hops between modes");
    require_finite("alpha", wanted.alpha);
    require_finite("compression_square", wanted.compression_square);
    require_finite("compression_cube", wanted.compression_cube);
    require_finite("power_curvature", wanted.power_curvature);
    return wanted;
}

void fringe_model::rewind() { *this = fringe_model(d_seed); }

void fringe_model::run(const fringe_settings& settings, const float* phase, const float* modulation,
                       const float* power_drive, float* out, size_t count)
{
    const fringe_settings& s = settings;
    if (is_flawless(s)) {
        HWY_DYNAMIC_DISPATCH(pure_fringes)(s.offset, s.amplitude, phase, modulation, out, count);
        return;
    }
    const double lead = std::atan(s.alpha);
    const bool compresses =
        s.amplitude != 0 && (s.compression_square != 0 || s.compression_cube != 0);
    for (size_t i = 0; i < count; ++i) {
        double angle = double(phase[i]) + modulation[i];
        if (s.feedback != 0)
            angle = lased_phase(angle, s.feedback, lead);
        double fringe = s.repeated_echo != 0
                            ? round_trips(angle, s.repeated_echo, s.repeated_echo_phase)
                            : std::cos(angle);
        if (s.echo != 0)
            fringe += s.echo * std::sin(2 * angle);
        if (s.fade_depth != 0) {
            fringe *= 1 - s.fade_depth * square(std::sin(pi * d_fade_turns));
            d_fade_turns = std::fmod(d_fade_turns + 1 / s.fade_period, 1.0);
        }
        double light = s.offset + s.amplitude * fringe;
        if (s.power_modulation != 0 || s.power_curvature != 0)
            light *= 1 + (s.power_modulation + s.power_curvature * power_drive[i]) * power_drive[i];
        if (compresses)
            light -= s.amplitude * compression_loss((light - s.offset) / s.amplitude, s);
        if (s.noise != 0)
            light += s.noise * d_gaussian(d_random);
        out[i] = float(light);
    }
}

} // namespace gr::hpm::dsp
#endif
