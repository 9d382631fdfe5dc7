// SPDX-License-Identifier: GPL-3.0-or-later
#include "thread_team.h"

#include "dsp/checks.h"

#include <algorithm>
#include <system_error>

namespace gr::hpm::dsp
{

thread_team::thread_team(int threads, int most_tasks)
{
    require_between("threads", threads, 0, max_channels);
    if (most_tasks < 2) // counting the cores takes longer than such a task
        return;
    const int wanted =
        std::min(threads ? threads : int(std::thread::hardware_concurrency()), most_tasks);
    d_threads.reserve(size_t(wanted));
    try {
        for (int made = 1; made < wanted; ++made)
            d_threads.emplace_back(&thread_team::serve, this);
    } catch (const std::system_error&) { // fewer give the same result
        return;
    }
}

thread_team::~thread_team()
{
    {
        const std::lock_guard guard(d_mutex);
        d_closing = true;
    }
    d_offered.notify_all();
    for (std::thread& thread : d_threads)
        thread.join();
}

void thread_team::share(int count, const void* task, caller call)
{
    std::unique_lock lock(d_mutex);
    d_task = task;
    d_call = call;
    d_count = count;
    d_taken = d_done = 0;
    d_offered.notify_all();
    take_tasks(lock);
    d_finished.wait(lock, [&] { return d_done == d_count; });
}

void thread_team::take_tasks(std::unique_lock<std::mutex>& lock)
{
    while (d_taken < d_count) {
        const int number = d_taken++;
        lock.unlock();
        d_call(d_task, number);
        lock.lock();
        if (++d_done == d_count)
            d_finished.notify_one();
    }
}

void thread_team::serve()
{
    std::unique_lock lock(d_mutex);
    while (!d_closing) {
        take_tasks(lock);
        d_offered.wait(lock, [&] { return d_closing || d_taken < d_count; });
    }
}

} // namespace gr::hpm::dsp
