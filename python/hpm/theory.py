# SPDX-License-Identifier: GPL-3.0-or-later
"""An algorithm's error, known beforehand."""
