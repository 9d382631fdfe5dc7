# SPDX-License-Identifier: GPL-3.0-or-later
"""`python -m gnuradio.hpm` is `gr_hpm`, for a Python whose scripts are not on PATH."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
