"""Running a block on arrays, with control over how the stream is cut."""

import time
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr
from waiting import wait_until


def make_tag(offset, key, value):
    return gr.python_to_tag([int(offset), pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F])


class Drip(gr.sync_block):
    """Gives `chunk` samples only once the reader has taken the last ones, up to `limit`."""

    def __init__(self, arrays, tags, chunk, reader):
        super().__init__("drip", None, [(array.dtype, array.shape[1:]) for array in arrays])
        self.arrays, self.tags, self.chunk, self.reader = arrays, tags, chunk, reader
        self.sent = 0
        self.limit = None

    def work(self, _, outputs):
        if self.sent == self.limit:
            return 0
        if self.sent == len(self.arrays[0]):
            return -1
        for _ in range(200):
            if self.reader.nitems_read(0) == self.nitems_written(0):
                break
            time.sleep(1e-5)
        count = min(self.chunk, len(outputs[0]), (self.limit or len(self.arrays[0])) - self.sent)
        for output, array in zip(outputs, self.arrays):
            output[:count] = array[self.sent : self.sent + count]
        for offset, key, value in self.tags:
            if self.sent <= offset < self.sent + count:
                self.add_item_tag(
                    0, make_tag(offset - self.sent + self.nitems_written(0), key, value)
                )
        self.sent += count
        return count


class Collect(gr.sync_block):
    """Counts items itself, because unlock() restarts GNU Radio's count."""

    def __init__(self, dtype):
        super().__init__("collect", [dtype], None)
        self.parts, self.tags, self.count = [np.empty(0, dtype)], [], 0

    def work(self, inputs, _):
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            offset = tag.offset - self.nitems_read(0) + self.count
            self.tags.append((offset, str(tag.key), pmt.to_python(tag.value)))
        self.parts.append(inputs[0].copy())
        self.count += len(inputs[0])
        return len(inputs[0])


@dataclass
class Result:
    outputs: list
    tags: list

    @property
    def out(self):
        return self.outputs[0]

    def tagged(self, key):
        return [(offset, value) for offset, name, value in self.tags if name == key]

    def assert_same(self, other):
        assert self.tags == other.tags
        for mine, theirs in zip(self.outputs, other.outputs):
            np.testing.assert_array_equal(mine, theirs)


def run(block, *inputs, tags=(), outputs=(np.float32,), chunk=None, pauses=(), on_pause=None):
    """At each sample count in `pauses`, drains the graph, then locks and unlocks it."""
    graph = gr.top_block()
    arrays = [np.asarray(x, np.complex64 if np.iscomplexobj(x) else np.float32) for x in inputs]
    if chunk or pauses:
        drip = Drip(arrays, tags, chunk or 4096, block)
        sources = [(drip, port) for port in range(len(arrays))]
        block.set_max_noutput_items(chunk or 4096)
    else:
        made = [make_tag(*tag) for tag in tags]
        sources = [
            (blocks.vector_source_c if np.iscomplexobj(x) else blocks.vector_source_f)(
                x.ravel(), False, x[:1].size or 1, [] if port else made
            )
            for port, x in enumerate(arrays)
        ]
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    sinks = [Collect(dtype) for dtype in outputs]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    if pauses:
        drip.limit = pauses[0]
    graph.start()
    for limit in [*pauses[1:], None] if pauses else []:
        wait_until(lambda: drip.sent == drip.limit)
        wait_until(lambda: block.nitems_read(0) == drip.nitems_written(0))
        wait_until(lambda: not getattr(block, "backlog", float)())
        while True:
            time.sleep(0.05)
            if all(s.nitems_read(0) == block.nitems_written(p) for p, s in enumerate(sinks)):
                break
        graph.lock()
        if on_pause:
            on_pause()
        graph.unlock()
        drip.limit = limit
    graph.wait()
    return Result([np.concatenate(sink.parts) for sink in sinks], sinks[0].tags if sinks else [])


def generate(source, count, chunk=None):
    graph, head, sink = gr.top_block(), blocks.head(gr.sizeof_float, count), Collect(np.float32)
    if chunk:
        source.set_max_noutput_items(chunk)
    graph.connect(source, head, sink)
    graph.run()
    return Result([np.concatenate(sink.parts)], sink.tags)
