"""A recorder that is piped into `gr_hpm demod`."""

import io
import json
import signal
import subprocess
import threading

import numpy as np
import pytest
import soundfile
from gnuradio.hpm import recordings
from gnuradio.hpm.recordings._recording import Hints
from gnuradio.hpm.recordings._riff import Chunk, samples_among
from hypothesis import given
from hypothesis import strategies as st
from signals import Bench
from waiting import wait_until

RATE = 16_000
BENCH = Bench(periods=50_000, theta=0)
SAMPLES = (BENCH.samples() / 4).astype("<f4")


def wav_of(samples, subtype="FLOAT", size=None, endian="LITTLE"):
    soundfile.write(file := io.BytesIO(), samples, RATE, subtype, endian, "WAV")
    content = bytearray(file.getvalue())
    if size is not None:
        at = content.index(b"data") + 4
        content[at : at + 4] = size.to_bytes(4, endian.lower())
    return bytes(content)


def opened(tmp_path, content, sample_type=None, channels=1):
    (tmp_path / "sent").write_bytes(content)
    with subprocess.Popen(["cat", tmp_path / "sent"], stdout=subprocess.PIPE) as cat:
        hints = Hints(RATE, False, None, sample_type, channels, None, None)
        recording = recordings._open(f"/dev/fd/{cat.stdout.fileno()}", hints, as_it_comes=True)
        start = recording.between(0, 1000)
        recording._stream.forget_the_rest()
        samples = recording.read()
    np.testing.assert_array_equal(samples[:1000], start)
    return samples, recording.warnings


# As arecord, SoX and FFmpeg state it when they cannot seek; then a right one and a stale one.
@pytest.mark.parametrize("size", [2**31, 0x7FFFFFFC, 2**32 - 1, 0, None, 6000])
@pytest.mark.parametrize("subtype, endian", [("PCM_24", "LITTLE"), ("PCM_16", "BIG")])
@pytest.mark.posix
def test_a_wav_is_read_whole(tmp_path, subtype, endian, size):
    pair = np.c_[SAMPLES, -SAMPLES]
    expected = soundfile.read(io.BytesIO(wav_of(pair, subtype, None, endian)), dtype="f4")[0]
    trailer = b"LIST" + (4).to_bytes(4, endian.lower()) + b"INFO" if size is None else b""
    samples, warnings = opened(tmp_path, wav_of(pair, subtype, size, endian) + trailer)
    np.testing.assert_array_equal(samples, expected)
    assert len(warnings) == (size == 6000)


@pytest.mark.posix
def test_raw_samples_that_are_cut(tmp_path):
    counts = np.random.default_rng(0).integers(-999, 999, (300_000, 6)).astype("<i2")
    samples, warnings = opened(tmp_path, counts.tobytes() + b"\1", "cs16", 3)
    np.testing.assert_array_equal(samples, counts[:, ::2] + 1j * counts[:, 1::2])
    assert "cut short" in warnings[0]


@given(st.integers(0, 40), st.integers(1, 50), st.sampled_from([b"", b"LIST\2\0\0\0ab"]))
def test_the_cuts_of_a_pipe_do_not_matter(stated, step, trailer):
    samples = bytes(range(128, 168))
    content = samples + trailer * (stated == 40)
    piped = (content[at : at + step] for at in range(0, len(content), step))
    found = b"".join(samples_among(piped, Chunk(0, stated, "little"), lambda: None))
    assert found == samples or (found == samples[:stated] and stated > 32)


@pytest.mark.parametrize(
    "content, flags",
    [(wav_of(SAMPLES, size=2**31), ()),
     (SAMPLES.tobytes(), ("--sample-type", "float32", "--samp-rate", "16000", "--plot", "a.png"))],
    ids=["wav", "raw"],
)  # fmt: skip
@pytest.mark.posix
def test_rows_come_before_the_end_and_ctrl_c_keeps_them(tmp_path, content, flags):
    command = ["gr_hpm", "demod", "-", "-o", "/dev/stdout", "--json", *flags]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as demod:
        lines = []
        reader = threading.Thread(target=lambda: lines.extend(demod.stdout))
        reader.start()
        try:
            demod.stdin.write(content)
            demod.stdin.flush()
            wait_until(lambda: len(lines) > 49_000)
            demod.send_signal(signal.SIGINT)
            assert demod.wait(60) == 0
        finally:
            demod.kill()
            reader.join()
        assert not json.loads(demod.stderr.read())["warnings"]
    time, phase, valid = np.loadtxt(lines[1:], delimiter=",").T
    assert len(time) == pytest.approx(50_000, abs=2)
    assert valid.mean() > 0.999
    assert np.std((phase - BENCH.phase(1000 * time))[valid == 1]) < 1e-4
