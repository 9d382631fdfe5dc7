// SPDX-License-Identifier: GPL-3.0-or-later
#include "piece_fit.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/direct/piece_fit.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::hpm::dsp::HWY_NAMESPACE
{

void fit_speeds(const float* samples, const float* real, const float* imaginary, int count,
                const speed_row* turns, float trust, piece_fit& found)
{
    const vector_tag<float> d;
    const float share = 1 / (float(count) * (1 + trust));
    float sum = 0, squares = 0, power = 0;
    for (int n = 0; n < count; ++n)
        sum += samples[n];
    const float mean = sum * share;
    for (int n = 0; n < count; ++n) {
        squares += square(samples[n] - mean);
        power += square(real[n]) + square(imaginary[n]);
    }
    squares += trust * float(count) * square(mean);
    for (size_t i = 0; i < speed_count; i += hn::Lanes(d)) {
        auto a = hn::Zero(d), b = a, aa = a, ab = a, au = a, bu = a;
        for (int n = 0; n < count; ++n) {
            const auto cosine = hn::LoadU(d, &turns[2 * n][i]);
            const auto sine = hn::LoadU(d, &turns[2 * n + 1][i]);
            const auto x = hn::Set(d, real[n]), y = hn::Set(d, imaginary[n]);
            const auto u = hn::Set(d, samples[n] - mean);
            const auto first = hn::NegMulAdd(y, sine, hn::Mul(x, cosine));
            const auto second = hn::MulAdd(y, cosine, hn::Mul(x, sine));
            a = hn::Add(a, first);
            b = hn::Add(b, second);
            aa = hn::MulAdd(first, first, aa);
            ab = hn::MulAdd(first, second, ab);
            au = hn::MulAdd(first, u, au);
            bu = hn::MulAdd(second, u, bu);
        }
        const auto mean_a = hn::Mul(a, hn::Set(d, share)), mean_b = hn::Mul(b, hn::Set(d, share));
        const auto ridge = hn::Set(d, 1e-5f * power + 1e-15f); // outweighs rounding
        const auto bb = hn::NegMulAdd(b, mean_b, hn::Sub(hn::Add(hn::Set(d, power), ridge), aa));
        aa = hn::NegMulAdd(a, mean_a, hn::Add(aa, ridge));
        ab = hn::NegMulAdd(a, mean_b, ab);
        const auto inverse = hn::Div(hn::Set(d, 1.0f), hn::NegMulAdd(ab, ab, hn::Mul(aa, bb)));
        const auto of_a = hn::Mul(inverse, hn::NegMulAdd(ab, bu, hn::Mul(bb, au)));
        const auto of_b = hn::Mul(inverse, hn::NegMulAdd(ab, au, hn::Mul(aa, bu)));
        hn::StoreU(of_a, d, &found.real[i]);
        hn::StoreU(hn::Neg(of_b), d, &found.imaginary[i]);
        hn::StoreU(hn::NegMulAdd(of_a, mean_a, hn::NegMulAdd(of_b, mean_b, hn::Set(d, mean))), d,
                   &found.constant[i]);
        const auto residual = hn::NegMulAdd(of_a, au, hn::NegMulAdd(of_b, bu, hn::Set(d, squares)));
        hn::StoreU(hn::Mul(residual, hn::Set(d, 1 / float(count))), d, &found.unexplained[i]);
    }
}

// For angles within 2.5 rad, to 2%.
template <class D, class V>
HWY_INLINE void turn_roughly(D d, V angle, V& real, V& imaginary)
{
    const V squared = hn::Mul(angle, angle);
    const auto series = [&](float first, float second) HWY_ATTR {
        return hn::MulAdd(hn::MulAdd(hn::Set(d, second), squared, hn::Set(d, first)), squared,
                          hn::Set(d, 1.0f));
    };
    const V cosine = series(-0.485f, 0.0318f), sine = hn::Mul(angle, series(-0.1645f, 0.0069f));
    const V turned = hn::NegMulAdd(imaginary, sine, hn::Mul(real, cosine));
    imaginary = hn::MulAdd(real, sine, hn::Mul(imaginary, cosine));
    real = turned;
}

void extend_paths(speed_trellis& paths, const piece_fit& piece, float late, float power,
                  float amplitude, std::array<uint8_t, speed_count>& came_from)
{
    // A path's cost is each piece's unexplained share, plus these weights times the squares of the
    // phase mismatch, the change of speed and the relative error of Um. A path that is `beam`
    // behind the best is dropped.
    constexpr float of_phase = 0.1f, of_speed = 0.005f, of_amplitude = 0.2f, beam = 0.15f;
    const vector_tag<float> d;
    const speed_trellis before = paths;
    const float least = *std::min_element(before.cost.begin(), before.cost.end());
    speed_row origins;
    for (size_t i = 0; i < speed_count; i += hn::Lanes(d)) {
        const auto speed = hn::LoadU(d, &trial_speeds[i]);
        auto x = hn::LoadU(d, &piece.real[i]), y = hn::LoadU(d, &piece.imaginary[i]);
        const auto size = hn::Sqrt(hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Set(d, 1e-30f))));
        x = hn::Div(x, size);
        y = hn::Div(y, size);
        auto early_x = x, early_y = y;
        turn_roughly(d, hn::Mul(speed, hn::Set(d, -0.5f - late)), early_x, early_y);
        turn_roughly(d, hn::Mul(speed, hn::Set(d, 0.5f - late)), x, y);
        auto best = hn::Set(d, 1e30f), origin = hn::Zero(d);
        for (int from = 0; from < speed_count; ++from) {
            if (before.cost[from] > least + beam)
                continue;
            const auto dx = hn::Sub(early_x, hn::Set(d, before.real[from]));
            const auto dy = hn::Sub(early_y, hn::Set(d, before.imaginary[from]));
            const auto change = hn::Sub(speed, hn::Set(d, trial_speeds[from]));
            const auto cost = hn::MulAdd(hn::MulAdd(dx, dx, hn::Mul(dy, dy)), hn::Set(d, of_phase),
                                         hn::MulAdd(hn::Mul(change, change), hn::Set(d, of_speed),
                                                    hn::Set(d, before.cost[from] - least)));
            const auto better = hn::Lt(cost, best);
            origin = hn::IfThenElse(better, hn::Set(d, float(from)), origin);
            best = hn::IfThenElse(better, cost, best);
        }
        best = hn::MulAdd(hn::LoadU(d, &piece.unexplained[i]), hn::Set(d, 1 / power), best);
        if (amplitude > 0) {
            const auto off = hn::MulSub(size, hn::Set(d, 1 / amplitude), hn::Set(d, 1.0f));
            best = hn::MulAdd(hn::Min(hn::Mul(off, off), hn::Set(d, 1.0f)),
                              hn::Set(d, of_amplitude), best);
        }
        hn::StoreU(best, d, &paths.cost[i]);
        hn::StoreU(x, d, &paths.real[i]);
        hn::StoreU(y, d, &paths.imaginary[i]);
        hn::StoreU(origin, d, &origins[i]);
    }
    for (int i = 0; i < speed_count; ++i)
        came_from[i] = uint8_t(origins[i]);
}

} // namespace gr::hpm::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::hpm::dsp
{
namespace
{

HWY_EXPORT(fit_speeds);
HWY_EXPORT(extend_paths);

constexpr int shortest_piece = 8; // samples; the fit itself takes up four

} // namespace

int piece_fitter::prepare(double step)
{
    if (step == d_step)
        return d_count;
    d_step = step;
    d_count =
        std::min(std::max(int(std::lround(1 / step)), shortest_piece), int(d_turns.size() / 2));
    for (int n = 0; n < d_count; ++n)
        for (int i = 0; i < speed_count; ++i) {
            const auto angle = float(trial_speeds[i] * step * (n - (d_count - 1) / 2.0));
            d_turns[2 * n][i] = std::cos(angle);
            d_turns[2 * n + 1][i] = std::sin(angle);
        }
    return d_count;
}

void piece_fitter::fit(const float* samples, const float* real, const float* imaginary, float trust,
                       piece_fit& found) const
{
    HWY_DYNAMIC_DISPATCH(fit_speeds)
    (samples, real, imaginary, d_count, d_turns.data(), trust, found);
}

void speed_trellis::add(const piece_fit& piece, float late, float power, float amplitude,
                        std::array<uint8_t, speed_count>& came_from)
{
    HWY_DYNAMIC_DISPATCH(extend_paths)(*this, piece, late, power, amplitude, came_from);
}

} // namespace gr::hpm::dsp
#endif
