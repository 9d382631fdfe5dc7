# SPDX-License-Identifier: GPL-3.0-or-later
"""Many sensors on one photodiode, parted into a channel for each: by pulses or by carriers."""
