# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph between a Python iterator and a Python loop, in bounded memory."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

BUFFER_ITEMS = 2**17  # with the default 8192, calls into Python would set the speed
WORK_DONE = -1


@dataclass(frozen=True)
class Tag:
    port: int
    index: int  # within the batch
    key: str
    value: Any


@dataclass(frozen=True)
class Batch:
    """Equally many items from each of the sink's ports, and their tags in order."""

    streams: list[NDArray[Any]]
    tags: list[Tag]
    sink: int  # in the order of their making


def enlarge_buffers(block: Any, items: int) -> None:
    """Port by port, since the call for all ports prints a line of log in the caller's program."""
    for port in range(block.output_signature().max_streams()):
        block.set_min_output_buffer(port, items)


class _Source(gr.sync_block):  # type: ignore[misc]
    def __init__(
        self, pieces: Iterator[NDArray[Any]], dtypes: Sequence[Any], first_tags: Mapping[str, Any]
    ) -> None:
        super().__init__("pieces", None, list(dtypes))
        enlarge_buffers(self, max(BUFFER_ITEMS // len(dtypes), 8192))
        self.pieces, self.first_tags = pieces, dict(first_tags)
        self.rest: NDArray[Any] = np.empty((0, len(dtypes)))
        self.failure: Exception | None = None

    def work(self, _: Any, outputs: list[NDArray[Any]]) -> int:
        try:
            while not len(self.rest):
                self.rest = next(self.pieces)
        except StopIteration:
            return WORK_DONE
        except Exception as problem:  # raised again in the caller's thread
            self.failure = problem
            return WORK_DONE
        while self.first_tags:
            key, value = map(pmt.to_pmt, self.first_tags.popitem())
            for port in range(len(outputs)):
                self.add_item_tag(port, 0, key, value)
        count = min(len(self.rest), len(outputs[0]))
        for column, output in enumerate(outputs):
            output[:count] = self.rest[:count, column]
        self.rest = self.rest[count:]
        return count


class _Sink(gr.sync_block):  # type: ignore[misc]
    def __init__(
        self, dtypes: Sequence[Any], batches: queue.Queue[Batch | None], number: int
    ) -> None:
        super().__init__("batches", list(dtypes), None)
        self.batches, self.number = batches, number

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        count = len(inputs[0])
        tags = [
            Tag(port, tag.offset - self.nitems_read(port), str(tag.key), pmt.to_python(tag.value))
            for port in range(len(inputs))
            for tag in self.get_tags_in_window(port, 0, count)
        ]
        self.batches.put(Batch([stream[:count].copy() for stream in inputs], tags, self.number))
        return count


class Pipeline:
    """Connect blocks in `graph` between `source()` and `sink()`, then iterate over `run()`."""

    def __init__(self) -> None:
        self.graph = gr.top_block()
        self._batches: queue.Queue[Batch | None] = queue.Queue(4)
        # A Python block that loses its last reference while connected crashes the process.
        self._sources: list[_Source] = []
        self._sinks: list[_Sink] = []

    def source(
        self, pieces: Iterator[NDArray[Any]], dtypes: Sequence[Any], **first_tags: Any
    ) -> Any:
        """A block with one output for each column of the pieces."""
        self._sources.append(_Source(pieces, dtypes, first_tags))
        return self._sources[-1]

    def sink(self, dtypes: Sequence[Any]) -> Any:
        self._sinks.append(_Sink(dtypes, self._batches, len(self._sinks)))
        return self._sinks[-1]

    def _await_end(self) -> None:
        gr.top_block_wait_unlocked(self.graph._impl)
        self._batches.put(None)

    def run(self) -> Generator[Batch, None, None]:
        self.graph.start()
        threading.Thread(target=self._await_end, daemon=True).start()
        ended = False
        try:
            while (batch := self._batches.get()) is not None:
                yield batch
            ended = True
        finally:
            if not ended:
                self.graph.stop()
                while self._batches.get() is not None:
                    pass
        for source in self._sources:
            if source.failure:
                raise source.failure
