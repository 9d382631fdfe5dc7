"""Compiling and running .grc files."""

import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def compile_flowgraph(path, folder):
    """Returns the command that runs what grcc generates."""
    done = subprocess.run(["grcc", "-o", folder, path], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    flowgraph = yaml.safe_load(Path(path).read_text())
    script = Path(folder) / f"{flowgraph['options']['parameters']['id']}.py"
    # grcc drops a block that it does not know, and still succeeds.
    code = script.read_text()
    for block in flowgraph["blocks"]:
        assert (
            block["id"].startswith(("virtual", "snippet", "import"))
            or f"self.{block['name']} =" in code
        ), block["name"]
    return [sys.executable, "-u", str(script)]


def run_script(command, *arguments, **options):
    done = subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout


def drive_window(command, script, environment):
    """Runs a Qt flowgraph with `script`, which sees it as `graph` and may call `wait(until)`."""
    path = Path(command[-1])
    program = f"""
import sys, time
sys.path.insert(0, {str(path.parent)!r})
from PyQt5 import Qt
from {path.stem} import {path.stem} as Graph
application = Qt.QApplication([])
def wait(until, seconds=60):
    deadline = time.monotonic() + seconds
    while not until():
        assert time.monotonic() < deadline, "timed out"
        application.processEvents()
        time.sleep(0.002)
{script}
"""
    return run_script([sys.executable, "-u", "-c", program], env=environment, cwd=path.parent)
