# SPDX-License-Identifier: GPL-3.0-or-later
"""What makes one phase of several: a diversity receiver's branches, or a noise reference."""
