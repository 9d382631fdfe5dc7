"""The real gnuradio-companion, on a virtual screen."""

import shutil
import subprocess
import sys

import numpy as np
from companion import EXAMPLES, run_script
from matplotlib import image
from waiting import wait_until

BLOCK, MISSING_BLOCK = (0xF1, 0xEC, 0xFF), (0xFF, 0xF2, 0xF2)  # Companion's fill colours
SCREENSHOT = """
from PyQt5 import QtWidgets
application = QtWidgets.QApplication([])
application.primaryScreen().grabWindow(0).save("screen.png")
"""


def test_companion_opens_an_example_and_draws_its_blocks(display, tmp_path):
    shutil.copy(EXAMPLES / "paper_experiment.grc", tmp_path)
    # Its settings and its cache go to a home of its own, and it joins no desktop's bus.
    private = {"HOME": str(tmp_path), "DBUS_SESSION_BUS_ADDRESS": "disabled:", "NO_AT_BRIDGE": "1"}
    options = {"env": {**display, **private, "PYTHONUNBUFFERED": "1"}, "cwd": tmp_path}
    log = tmp_path / "log"

    def pixels(colour):
        screen = np.round(255 * image.imread(tmp_path / "screen.png")[..., :3])
        return (screen == colour).all(axis=-1).sum()

    def drawn():
        assert companion.poll() is None, log.read_text()
        if ">>> Done" not in log.read_text():
            return False
        run_script([sys.executable, "-c", SCREENSHOT], **options)
        return pixels(BLOCK) > 20_000

    command = ["gnuradio-companion", "paper_experiment.grc"]
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, **options) as companion,
    ):
        try:
            wait_until(drawn, 120)
        finally:
            companion.kill()
    assert pixels(MISSING_BLOCK) < 1000
    assert "Traceback" not in log.read_text()
