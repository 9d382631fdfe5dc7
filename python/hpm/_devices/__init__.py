# SPDX-License-Identifier: GPL-3.0-or-later
"""What sound cards and SDRs can do, and how they are set up."""
