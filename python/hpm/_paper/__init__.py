# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiment and figures, and the choice of an algorithm by its theory."""
