# SPDX-License-Identifier: GPL-3.0-or-later
# A compiled module; see bindings/.
from typing import Any

def __getattr__(name: str) -> Any: ...
