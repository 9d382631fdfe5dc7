# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated bench of `gr_hpm simulate`."""
