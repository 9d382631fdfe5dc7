"""A run of auto_demod on a bench, beside the truth."""

import numpy as np
import survey
from flowgraphs import run
from gnuradio import hpm

BOTH = [np.float64, np.float32]
EVERY_PORT = [*BOTH, np.float32, np.float32]


class Demodulated:
    def __init__(self, bench, *inputs, block=None, **options):
        self.block = block or hpm.auto_demod(*bench.rates, float64=True)
        self.result = run(self.block, *(inputs or [bench.samples()]), outputs=EVERY_PORT, **options)
        self.phase, self.valid = self.result.out, self.result.outputs[1] == 1
        self.bench, self.truth = bench, bench.phase(np.arange(len(self.phase)))
        self.faults = [name for _, name in self.result.tagged("fault") if name != "stream_edge"]

    def peak_error(self, signs=(1, -1)):
        return abs(survey.stretch_errors(self.phase, self.valid, self.truth, signs)).max()

    def stated_error(self):
        return np.sqrt(np.mean(self.result.outputs[3][self.valid] ** 2))

    def rms_error(self):
        time = np.arange(len(self.phase))
        return survey.errors_behind_photodiode(self.bench, time, self.phase, self.valid).std()
