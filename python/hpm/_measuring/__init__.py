# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures, spectra and sound from a phase with gaps, in bounded memory."""
