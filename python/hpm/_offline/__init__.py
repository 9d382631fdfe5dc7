# SPDX-License-Identifier: GPL-3.0-or-later
"""Work on arrays and recordings: flowgraphs that run to their end."""
