// SPDX-License-Identifier: GPL-3.0-or-later
// Every setter and getter, called while the flowgraph runs: work for the thread sanitizer.
#include "blocks/error_meter.h"

#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/streams_to_vector.h>
#include <gnuradio/hpm/auto_demod.h>
#include <gnuradio/hpm/carrier_sync.h>
#include <gnuradio/hpm/depth_servo.h>
#include <gnuradio/hpm/four_plus_one_demod.h>
#include <gnuradio/hpm/interferometer.h>
#include <gnuradio/hpm/iq_frontend.h>
#include <gnuradio/hpm/modulation_source.h>
#include <gnuradio/hpm/ols4_demod.h>
#include <gnuradio/hpm/phase_unwrap.h>
#include <gnuradio/hpm/weighted_demod.h>
#include <gnuradio/top_block.h>

#include <gtest/gtest.h>

#include <thread>

using namespace gr::hpm;

#ifdef __SANITIZE_THREAD__
// GNU Radio loads Thrift, which destroys its idle threads' lock at exit.
extern "C" __attribute__((visibility("default"))) const char* __tsan_default_suppressions()
{
    return "race:libthrift";
}
#endif

TEST(blocks, take_settings_while_they_run)
{
    const auto graph = gr::make_top_block("setters");
    const auto tone = modulation_source::make(16e3, 4, 3);
    const auto drive = modulation_source::make(16e3, 1e3, 2.1, 0, true);
    const auto sensor = interferometer::make();
    const auto automatic = auto_demod::make(16e3, 1e3, 3);
    const auto sync = carrier_sync::make(16e3, 1e3, 4, 0, 0, 0, true);
    const auto ols4 = ols4_demod::make(2);
    const auto longer = four_plus_one_demod::make(2);
    const auto weighted = weighted_demod::make({0, -1, 0, 1}, {1, -1, 1, -1}, 16);
    const auto unwrap = phase_unwrap::make();
    const auto meter = std::make_shared<error_meter>(16, 4, 100, "", nullptr);
    const auto servo = depth_servo::make(1e4, 1e3, 2, 0.5, 0, 0.7, true);
    const auto frontend = iq_frontend::make(1e4, 1e3, 4.5e3);
    const auto chain = [&](std::vector<gr::basic_block_sptr> blocks, bool ends) {
        if (ends)
            blocks.push_back(gr::blocks::null_sink::make(sizeof(float)));
        for (size_t i = 1; i < blocks.size(); ++i)
            graph->connect(blocks[i - 1], 0, blocks[i], 0);
    };
    chain({tone, sensor, sync, longer, unwrap}, true);
    chain({sync, ols4}, true);
    chain({sensor, automatic}, true);
    chain({sensor, weighted, meter}, false);
    chain({servo, frontend}, true);
    graph->connect(drive, 0, sensor, 1);
    graph->connect(drive, 0, automatic, 1);
    graph->connect(tone, 0, meter, 1);
    const auto frames = gr::blocks::streams_to_vector::make(sizeof(float), 2);
    const auto array = auto_demod::make(16e3, 1e3, 1, 0, 2, 0, false, 0, 0, 0.05, 2, 2, true);
    graph->connect(sensor, 0, frames, 0);
    graph->connect(sensor, 0, frames, 1);
    chain({frames, array, gr::blocks::null_sink::make(2 * sizeof(float))}, false);
    graph->msg_connect(automatic, "status", servo, "status");

    graph->start();
    bool locked = false;
    for (int round = 0; round < 200 || (!locked && round < 20'000); ++round) {
        const double nudge = 1e-4 * (round % 2);
        tone->set_mod_freq(tone->mod_freq());
        tone->set_samp_rate(tone->samp_rate());
        drive->set_depth(2.1 + nudge);
        drive->set_start_phase(nudge);
        tone->set_waveform(tone->waveform() == "sine" && round < 100 ? "triangle" : "sine");
        tone->set_rise(tone->rise());
        drive->set_harmonics({{2 + int(drive->harmonics().size()), nudge, 0.0}});
        sensor->set_feedback(nudge);
        sensor->set_offset(1 + nudge);
        sensor->set_noise(nudge);
        ols4->set_depth(longer->depth());
        longer->set_depth(ols4->depth());
        weighted->set_weights(weighted->a(), weighted->b());
        unwrap->set_highpass(nudge * double(unwrap->turns() % 2 != 0));
        servo->set_depth(2 + servo->level());
        servo->set_enabled(round % 50 != 0);
        meter->set_terms({});
        automatic->set_frozen(round % 7 == 0);
        array->set_frozen(round % 7 == 0);
        if (round % 32 == 31) { // these wait for a search, which is long under a sanitizer
            if (const auto record = automatic->calibration(); round % 64 == 63 && !record.empty())
                automatic->set_calibration(record);
            EXPECT_TRUE(std::isfinite(automatic->delay() + double(array->calibration(1).size())));
        }
        locked |= automatic->locked() && sync->locked() && meter->read().counts["count"] > 0;
        EXPECT_TRUE(
            std::isfinite(frontend->tuning_error() + array->depth(1) + automatic->backlog()));
        std::this_thread::sleep_for(std::chrono::milliseconds(3));
    }
    graph->stop();
    graph->wait();
    EXPECT_TRUE(locked);
}
