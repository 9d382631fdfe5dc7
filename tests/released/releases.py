from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("*.*.*/"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
