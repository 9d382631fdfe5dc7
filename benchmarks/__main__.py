# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/performance.md: all, or the parts that are named."""

import sys
import tempfile
from pathlib import Path

import accuracy
import arrays
import deep_fm
import files
import flaws
import live
import measuring
import multiplex
import release
import rough
import scaling
import speed
import whole_range

PARTS = {
    "speed": speed,
    "files": files,
    "arrays": arrays,
    "multiplex": multiplex,
    "analyze": measuring,
    "flaws": flaws,
    "range": whole_range,
    "live": live,
    "release": release,
    "rough": rough,
    "deepfmkit": deep_fm,
    "scaling": scaling,
    "accuracy": accuracy,
}

if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"usage: scripts/benchmark [{' | '.join(PARTS)}]...")
for name in sys.argv[1:] or PARTS:
    with tempfile.TemporaryDirectory() as scratch:
        PARTS[name].main(Path(scratch))
