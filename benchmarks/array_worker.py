# SPDX-License-Identifier: GPL-3.0-or-later
"""Demodulates a share of an array that comes over ZeroMQ, until its standard input closes.

Once every channel has a lock, it prints its samples for each second, and for each of the CPU's.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, gr, hpm, zeromq

address, channels = sys.argv[1], int(sys.argv[2])
graph, size = gr.top_block(), gr.sizeof_float
source = zeromq.pull_source(size, channels, address, 100, False, 4)
source.set_min_output_buffer(0, 2**14)
demodulator = hpm.auto_demod(192e3, 12e3, channels=channels, threads=1)
graph.connect(source, demodulator, blocks.null_sink(size * channels))
graph.start()
readings = []
for seconds in (4, 5):
    time.sleep(seconds)
    readings.append([channels * demodulator.nitems_read(0), time.monotonic(), time.process_time()])
assert all(demodulator.locked(channel) for channel in range(channels))
samples, *times = np.diff(readings, axis=0)[0]
print(*(samples / np.array(times)), flush=True)
sys.stdin.read()
graph.stop()
graph.wait()
