# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to rows of phase: finding the carrier, the estimator and the fixed algorithms."""
