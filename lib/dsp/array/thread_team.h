// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::hpm::dsp
{

// Shares numbered tasks between the caller's thread and its own, without allocating.
class thread_team
{
public:
    // `threads` includes the caller's; 0 is one for each core.
    thread_team(int threads, int most_tasks);
    ~thread_team();
    thread_team(const thread_team&) = delete;
    thread_team& operator=(const thread_team&) = delete;

    size_t size() const { return d_threads.size() + 1; }

    // Returns once task(0) to task(count - 1) are done. They must not throw.
    template <typename Task>
    void run(int count, const Task& task)
    {
        share(count, &task,
              [](const void* held, int number) { (*static_cast<const Task*>(held))(number); });
    }

private:
    using caller = void (*)(const void*, int);

    void share(int count, const void* task, caller call);
    void take_tasks(std::unique_lock<std::mutex>& lock);
    void serve();

    std::mutex d_mutex;
    std::condition_variable d_offered, d_finished;
    const void* d_task = nullptr;
    caller d_call = nullptr;
    int d_count = 0, d_taken = 0, d_done = 0;
    bool d_closing = false;
    std::vector<std::thread> d_threads;
};

} // namespace gr::hpm::dsp
