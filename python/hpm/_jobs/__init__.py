# SPDX-License-Identifier: GPL-3.0-or-later
"""The callers that join the stages: `recover`, `Stream` and the jobs of the command."""
