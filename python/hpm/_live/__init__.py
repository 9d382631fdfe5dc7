# SPDX-License-Identifier: GPL-3.0-or-later
"""The jobs of `gr_hpm live` and `gr_hpm tune`."""
