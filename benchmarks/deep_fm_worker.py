# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs DeepFMKit's least-squares fitter in its own Python: SAMPLES.npy RESULT.npz."""

import sys
import time

import numpy as np
import pandas
from deepfmkit.data import RawData
from deepfmkit.fitters import StandardNLS

samples = pandas.DataFrame({"ch0": np.load(sys.argv[1]).astype(float)})
raw = RawData(data=samples, label="sensor", f_samp=192e3, fm=12e3)
# One fit a period, as ours gives, and the true values to start from. Its modulation is a cosine.
fitter = StandardNLS({"n_cycles": 1, "n_harmonics": 7})
guess = {"init_a": 1.0, "init_m": 2.1, "init_phi": 0.6, "init_psi": -np.pi / 2}
start = time.process_time()
fitted = fitter.fit(raw, parallel=False, **guess)
np.savez(sys.argv[2], seconds=time.process_time() - start, phase=fitted["phi"].to_numpy())
