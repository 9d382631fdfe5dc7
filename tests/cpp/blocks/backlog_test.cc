// SPDX-License-Identifier: GPL-3.0-or-later
// The stream's side of a block whose estimator stands still for as long as the test likes.
#include "blocks/holding_block.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <gtest/gtest.h>

#include <future>
#include <numeric>

using namespace gr::hpm;

namespace
{

constexpr size_t samples = 400'000, search_at = 1000;
constexpr double samp_rate = 1e6;

// Copies its input, but "searches" at one sample until it is let go.
class searcher : public holding_block
{
public:
    searcher()
        : block("searcher", gr::io_signature::make(1, 1, sizeof(float)),
                gr::io_signature::make(1, 1, sizeof(float))),
          holding_block(samp_rate, false)
    {
    }

    std::promise<void> let_go;
    size_t settings_at = 0;

private:
    void begin_run(bool) override { d_held.clear(); }
    void apply_settings() override { settings_at = d_taken; }
    void end_input() override {}

    size_t take(gr_vector_const_void_star& inputs, size_t offset, size_t count) override
    {
        if (d_taken == search_at)
            let_go.get_future().wait();
        count = d_taken < search_at ? std::min(count, search_at - d_taken) : count;
        const float* first = static_cast<const float*>(inputs[0]) + offset;
        d_held.assign(first, first + count);
        d_taken += count;
        return count;
    }

    bool write(gr_vector_void_star& outputs, int& at, int room) override
    {
        for (; !d_held.empty() && at < room; ++at, d_held.pop_front()) {
            static_cast<float*>(outputs[0])[at] = d_held[0];
            if (d_tags.next_position() == d_taken - d_held.size())
                add_tag(at, d_tags.take());
        }
        return d_held.empty();
    }

    std::deque<float> d_held;
    size_t d_taken = 0;
};

class backlog : public testing::Test
{
protected:
    void start(double limit)
    {
        std::iota(d_ramp.begin(), d_ramp.end(), 0.0f);
        gr::tag_t tag;
        tag.offset = 300'001;
        tag.key = pmt::mp("rx_time");
        d_block->limit_backlog(limit);
        d_graph->connect(gr::blocks::vector_source_f::make(d_ramp, false, 1, {tag}), 0, d_block, 0);
        d_graph->connect(d_block, 0, d_sink, 0);
        d_graph->start();
    }

    bool reaches(double seconds) const
    {
        for (int round = 0; round < 30'000 && d_block->backlog_seconds() < seconds; ++round)
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        return d_block->backlog_seconds() >= seconds;
    }

    void expect_all_in_order()
    {
        d_graph->wait();
        EXPECT_EQ(d_sink->data(), d_ramp);
        ASSERT_EQ(d_sink->tags().size(), 1U);
        EXPECT_EQ(d_sink->tags()[0].offset, 300'001U);
    }

    static constexpr double everything = (samples - search_at) / samp_rate;
    std::vector<float> d_ramp = std::vector<float>(samples);
    gr::top_block_sptr d_graph = gr::make_top_block("backlog");
    std::shared_ptr<searcher> d_block = gnuradio::make_block_sptr<searcher>();
    gr::blocks::vector_sink_f::sptr d_sink = gr::blocks::vector_sink_f::make();
};

} // namespace

TEST_F(backlog, takes_the_input_to_its_end_in_mid_search)
{
    start(10);
    EXPECT_TRUE(reaches(everything));

    d_block->let_go.set_value();
    expect_all_in_order();
}

TEST_F(backlog, holds_the_source_back_when_it_is_full)
{
    start(0.1);
    EXPECT_TRUE(reaches(0.1));
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    EXPECT_EQ(d_block->backlog_seconds(), 0.1);
    d_block->post_settings(); // for the input behind the backlog
    d_block->let_go.set_value();
    expect_all_in_order();
    EXPECT_NEAR(double(d_block->settings_at), 0.1 * samp_rate, search_at);
}

TEST_F(backlog, can_be_stopped_in_mid_search)
{
    start(10);
    EXPECT_TRUE(reaches(0.2));
    d_graph->stop();
    d_block->let_go.set_value();
    d_graph->wait();
    const std::vector<float> written = d_sink->data();
    EXPECT_TRUE(std::equal(written.begin(), written.end(), d_ramp.begin()));
}

TEST(intake, takes_a_devices_samples_as_they_come_but_not_a_whole_file)
{
    intake of_device(1000, 10, 5000), of_file = of_device;
    size_t from_device = 0, from_file = 0;
    for (int tick = 0; tick < 100; ++tick) { // 2 s in which nothing is processed
        from_device += of_device.admit(20, from_device, 0.02 * tick);
        from_file += of_file.admit(100'000, from_file, 0.02 * tick);
    }
    EXPECT_EQ(from_device, 2000U);
    EXPECT_LT(from_file, 3200U);
    EXPECT_EQ(of_file.admit(100'000, 4990, 100), 10U);
}

TEST(item_queue, keeps_the_order_while_it_reuses_its_chunks)
{
    item_queue queue({sizeof(int)}, 7, 20);
    std::vector<void*> back(1);
    std::vector<const void*> front(1);
    for (int round = 0, written = 0, read = 0; round < 300; ++round) {
        const size_t room = std::min<size_t>(queue.back(back), round % 11);
        EXPECT_TRUE(queue.back(back) > 0 || queue.size() >= 20);
        std::generate_n(static_cast<int*>(back[0]), room, [&] { return written++; });
        queue.push(room);
        const size_t count = std::min<size_t>(queue.front(front), round % 50 < 25 ? 1 : 9);
        for (size_t i = 0; i < count; ++i)
            ASSERT_EQ(static_cast<const int*>(front[0])[i], read++);
        queue.pop(count);
    }
}
