# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs DeepFMKit's least-squares fitter in its own Python: SAMPLES.npy RESULT.npz N DEPTH."""

import sys
import time

import numpy as np
import pandas
from deepfmkit.data import RawData
from deepfmkit.fitters import StandardNLS

samples = pandas.DataFrame({"ch0": np.load(sys.argv[1]).astype(float)})
period, depth = int(sys.argv[3]), float(sys.argv[4])
raw = RawData(data=samples, label="sensor", f_samp=192e3, fm=192e3 / period)
# One fit a period, as ours gives, and the true values to start from. Its modulation is a cosine.
fitter = StandardNLS({"n_cycles": 1, "n_harmonics": min(period // 2 - 1, round(1.2 * depth) + 6)})
guess = {"init_a": 1.0, "init_m": depth, "init_phi": 0.6, "init_psi": -np.pi / 2}
start = time.process_time()
fitted = fitter.fit(raw, parallel=False, **guess)
np.savez(sys.argv[2], seconds=time.process_time() - start, phase=fitted["phi"].to_numpy())
