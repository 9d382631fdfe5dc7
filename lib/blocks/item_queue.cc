// SPDX-License-Identifier: GPL-3.0-or-later
#include "item_queue.h"

#include <algorithm>
#include <numeric>

namespace gr::hpm
{

item_queue::item_queue(const std::vector<size_t>& item_sizes, size_t chunk_items, size_t capacity)
    : d_chunk_items(chunk_items), d_places(capacity / chunk_items + 2), d_free(d_places.size())
{
    std::iota(d_free.rbegin(), d_free.rend(), 0);
    for (const size_t size : item_sizes)
        d_ports.push_back({size, decltype(port_store::bytes)(
                                     new std::byte[size * chunk_items * d_places.size()])});
}

std::byte* item_queue::address(const port_store& port, uint64_t item) const
{
    const size_t place = d_places[item / d_chunk_items % d_places.size()];
    return port.bytes.get() + (place * d_chunk_items + item % d_chunk_items) * port.item_size;
}

size_t item_queue::back(std::vector<void*>& ports)
{
    if (d_pushed == d_placed) {
        if (d_free.empty())
            return 0;
        d_places[d_placed / d_chunk_items % d_places.size()] = d_free.back();
        d_free.pop_back();
        d_placed += d_chunk_items;
    }
    for (size_t port = 0; port < d_ports.size(); ++port)
        ports[port] = address(d_ports[port], d_pushed);
    return size_t(d_placed - d_pushed);
}

size_t item_queue::front(std::vector<const void*>& ports) const
{
    for (size_t port = 0; port < d_ports.size(); ++port)
        ports[port] = address(d_ports[port], d_popped);
    return std::min(size(), size_t(d_chunk_items - d_popped % d_chunk_items));
}

void item_queue::pop(size_t count)
{
    d_popped += count;
    if (count > 0 && d_popped % d_chunk_items == 0)
        d_free.push_back(d_places[(d_popped / d_chunk_items - 1) % d_places.size()]);
}

} // namespace gr::hpm
