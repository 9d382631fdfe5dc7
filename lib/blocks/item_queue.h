// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::hpm
{

// A queue of the items of several ports, kept in chunks. The chunk that was freed last is used
// next, so a queue that stays short stays in the cache, and never touches the rest of its memory.
// Calls need a lock, but one thread may fill back() while another reads front().
class item_queue
{
public:
    item_queue() = default;
    // It holds at least `capacity` items. `item_sizes` are in bytes, for each port.
    item_queue(const std::vector<size_t>& item_sizes, size_t chunk_items, size_t capacity);

    size_t size() const { return size_t(d_pushed - d_popped); }
    size_t item_size(size_t port) const { return d_ports[port].item_size; }

    // Each points at the ports' next items, and returns how many lie there in a row.
    size_t back(std::vector<void*>& ports);
    size_t front(std::vector<const void*>& ports) const;
    void push(size_t count) { d_pushed += count; }
    void pop(size_t count);

private:
    struct port_store {
        size_t item_size;
        std::unique_ptr<std::byte[]> bytes; // NOLINT(*-avoid-c-arrays): a vector would touch them
    };

    std::byte* address(const port_store& port, uint64_t item) const;

    std::vector<port_store> d_ports;
    size_t d_chunk_items = 1;
    std::vector<size_t> d_places; // in the stores, of the stream's chunks; a ring
    std::vector<size_t> d_free;
    uint64_t d_pushed = 0, d_popped = 0, d_placed = 0; // items
};

} // namespace gr::hpm
