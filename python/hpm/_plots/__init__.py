# SPDX-License-Identifier: GPL-3.0-or-later
"""Pictures, drawn from plain arrays."""
