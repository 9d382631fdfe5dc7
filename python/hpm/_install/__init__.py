# SPDX-License-Identifier: GPL-3.0-or-later
"""What this copy was built with, and why it may not load. Needs only the standard library."""
