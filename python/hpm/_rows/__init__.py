# SPDX-License-Identifier: GPL-3.0-or-later
"""What a demodulator yields, its summary, and the files that hold it."""
