# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs on a sound card or an SDR."""
