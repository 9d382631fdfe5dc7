"""The package's folders use each other in one direction."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from importlib.util import resolve_name
from pathlib import Path
from shutil import which

from gnuradio import hpm

ROOT = Path(hpm.__file__).parent
PARTS = {path.name.partition(".")[0] for path in ROOT.iterdir()}


def parts_used_by(path):
    package = ".".join(("gnuradio", "hpm", *path.relative_to(ROOT).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                steps = [*module.split("."), alias.name, ""]
                if steps[:2] == ["gnuradio", "hpm"]:
                    yield steps[2] if steps[2] in PARTS else "__init__"


def test_no_import_goes_in_a_circle():
    uses = defaultdict(set)
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        uses[part] |= set(parts_used_by(path)) - {part}
    order = list(graphlib.TopologicalSorter(uses).static_order())  # raises on a circle
    assert order.index("_plots") < order.index("_offline") < order.index("cli")
    assert not any("cli" in used for used in uses.values())


def test_help_loads_neither_numpy_nor_gnu_radio():
    command = [sys.executable, "-X", "importtime", which("gr_hpm"), "demod", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "gnuradio"}
