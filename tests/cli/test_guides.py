"""The manual's commands print what it says, and its links lead somewhere.

test_rigs.py runs the commands that need a device, and scripts/test-packages those of pip.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [path for path in sorted(DOCS.glob("guides/*.md")) if path.stem != "sound-card"]
PICTURES = {
    "first-recording": ("phase.png", "first_phase.png"),
    "hydrophone": ("quiet.analysis.png", "hydrophone.png"),
    "displacement": ("mirror.png", "displacement.png"),
    "pulsed-array": ("frame.png", "frame.png"),
}
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]\d+)?")


def agrees(shown, printed):
    """The words must be equal. The last digits and the noise differ between processors."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    expected, found = ([float(x) for x in NUMBER.findall(line)] for line in (shown, printed))
    slack = 0.5 if "ppm" in shown else 0
    return found == pytest.approx(expected, rel=0.1, abs=slack)


@pytest.mark.parametrize(
    "page", [*PAGES, DOCS / "instruments.md", DOCS / "multiplexing.md"], ids=lambda path: path.stem
)
def test_a_page_s_commands_print_what_it_shows(gr_hpm, tmp_path, page):
    printed = ""
    for kind, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if kind == "sh":
            commands = [shlex.split(line, comments=True) for line in text.splitlines()]
            printed = "".join(gr_hpm(*words[1:]).stdout for words in commands if words[0] != "pip")
        elif kind == "python":
            printed = subprocess.check_output([sys.executable, "-c", text], cwd=tmp_path, text=True)
        elif kind == "text":
            for shown in set(text.splitlines()) - {"…"}:
                assert any(agrees(shown, line) for line in printed.splitlines()), (shown, printed)
    if page.stem in PICTURES:
        made, kept = PICTURES[page.stem]
        assert (tmp_path / made).exists()
        if folder := os.environ.get("HPM_PICTURES"):
            shutil.copy(tmp_path / made, Path(folder) / kept)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_example_exists():
    broken = []
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        text = page.read_text("utf-8")
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
        broken += [n for n in re.findall(r"examples/\w+\.grc", text) if not (ROOT / n).exists()]
    assert broken == []
