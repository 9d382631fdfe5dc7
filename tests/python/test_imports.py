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


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in ROOT.rglob("*.py")}


def imports_of(path):
    package = ".".join(("gnuradio", "hpm", *path.relative_to(ROOT).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def modules_used_by(path):
    for name in imports_of(path):
        name = name.removeprefix("gnuradio.hpm.")
        yield from [known for known in (name, name.rpartition(".")[0]) if known in MODULES][:1]


def part_of(name):
    return name.partition(".")[0]


def test_each_stage_uses_only_those_before_it():
    way = ["recordings", "_samples", "_demodulation", "_jobs", "cli"]
    uses = defaultdict(set)
    for name, path in MODULES.items():
        uses[part_of(name)] |= set(map(part_of, modules_used_by(path))) - {part_of(name)}
    order = list(graphlib.TopologicalSorter(uses).static_order())  # raises on a circle
    assert [part for part in order if part in way] == way


def test_no_module_of_the_library_imports_in_a_circle():
    uses = {
        name: set(modules_used_by(path)) for name, path in MODULES.items() if part_of(name) != "cli"
    }
    assert "recordings._pipe" in graphlib.TopologicalSorter(uses).static_order()


def test_only_the_command_knows_argparse_and_only_the_blocks_gnu_radio():
    def users(*prefixes):
        return {
            part_of(name)
            for name, path in MODULES.items()
            for used in imports_of(path)
            if used.startswith(prefixes) and not used.startswith("gnuradio.hpm")
        }

    assert users("argparse") == {"cli"}
    # design logs through GNU Radio where there is one.
    assert users("gnuradio", "pmt") <= {"_blocks", "_devices", "_live", "design"}


def test_help_loads_neither_numpy_nor_gnu_radio():
    command = [sys.executable, "-X", "importtime", which("gr_hpm"), "demod", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "gnuradio.gr"}
