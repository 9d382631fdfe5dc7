import os
import site
import subprocess
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from gnuradio import hpm
from hypothesis import settings

HAS_BLOCKS = "auto_demod" in hpm.__all__
OF_THE_BLOCKS = (
    "blocks", "dsp", "grc", "cli/test_doctor.py", "cli/test_rigs.py", "python/test_passband.py",
    "released/test_interface.py", "released/test_saved_calibrations.py",
    "released/test_saved_flowgraphs.py",
)  # fmt: skip
collect_ignore = [] if HAS_BLOCKS else list(OF_THE_BLOCKS)
IN_REAL_TIME = ("test_live.py", "test_rigs.py")

os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stdout")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """GNU Radio and grcc rewrite their caches under HOME with no lock, so each worker has one."""
    home = tempfile.TemporaryDirectory()
    config.add_cleanup(home.cleanup)
    os.environ.update(HOME=home.name, PYTHONUSERBASE=site.getuserbase())
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME"):
        os.environ.pop(name, None)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups, and -m the marks
def pytest_collection_modifyitems(items):
    lines = Path(__file__).with_name("slow.txt").read_text().splitlines()
    patterns = [line.replace("[", "[[]") for line in lines if line and not line.startswith("#")]
    for item in items:
        if any(fnmatchcase(f"{item.path.name}::{item.name}", pattern) for pattern in patterns):
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("blocks") and not HAS_BLOCKS:
            item.add_marker(pytest.mark.skip("this gr-hpm has no blocks"))
        if item.get_closest_marker("posix") and os.name != "posix":
            item.add_marker(pytest.mark.skip("it needs POSIX"))
        # Two of these at once would starve each other, or could pick the same free port.
        if item.path.name in IN_REAL_TIME:
            item.add_marker(pytest.mark.xdist_group("real_time"))
    items.sort(key=lambda item: item.path.name not in IN_REAL_TIME)


def pytest_runtest_setup(item):
    """The other tests give way to those in real time, which come first as this cannot be undone."""
    if item.path.name not in IN_REAL_TIME and hasattr(os, "nice"):
        os.nice(max(0, 19 - os.nice(0)))


@pytest.fixture
def gr_hpm(tmp_path):
    """Runs the command in a scratch folder. It must succeed unless `fails` is a text to expect."""

    def run(*arguments, fails=None, **options):
        command = ["gr_hpm", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options
        )
        assert "Traceback" not in done.stderr
        if fails is None:
            assert done.returncode == 0, done.stderr
        else:
            assert done.returncode > 0
            # Not in the usage line, which names every flag.
            assert fails in done.stderr.partition("error: ")[2], done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def display():
    """The environment for a program that needs a screen."""
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-nolisten", "tcp", "-screen", "0", "1280x900x24"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        with os.fdopen(reader) as announcement:
            number = announcement.readline().strip()
        assert number, "Xvfb did not start"
        yield {**os.environ, "DISPLAY": f":{number}"}
        server.terminate()
