# SPDX-License-Identifier: GPL-3.0-or-later
"""The first stage: samples as they were recorded, made fit to demodulate."""
