"""Binary files as recorders and oscilloscopes write them, whole and damaged."""

import json
import multiprocessing
import os
import struct
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from gnuradio import hpm
from gnuradio.hpm import recordings
from gnuradio.hpm.recordings import RecordingError
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import Bench

RATE, COUNT = 16_000, 3000
COUNTS = np.random.default_rng(0).integers(-20_000, 20_000, (COUNT, 2)).astype("<i2")
ONE, TIME = COUNTS[:, 0], np.arange(COUNT) / RATE


def assert_holds(recording, expected, warning=None):
    assert recording.samp_rate == RATE
    np.testing.assert_allclose(recording.read(), np.reshape(expected, (len(expected), -1)), 1e-6)
    assert recording.frames == len(expected)
    assert (
        [warning in text for text in recording.warnings] == [True]
        if warning
        else not recording.warnings
    )


def with_gap(samples, at=1000, missing=123):
    return np.insert(samples.astype(float), [at] * missing, np.nan, axis=0)


@pytest.mark.parametrize("length", [0, 1200, 4800])
@pytest.mark.parametrize(
    "subtype, endian", [("PCM_16", "BIG"), ("PCM_24", "LITTLE"), ("FLOAT", "LITTLE")]
)
def test_a_wav_with_a_stale_length(tmp_path, subtype, endian, length):
    soundfile.write(path := tmp_path / "a.wav", COUNTS / 32768, RATE, subtype, endian)
    expected = soundfile.read(path)[0]
    content = bytearray(path.read_bytes())
    at = content.index(b"data") + 4
    content[at : at + 4] = length.to_bytes(4, endian.lower())
    path.write_bytes(content)
    assert_holds(recordings.open(path), expected, "fewer samples than it holds")


@pytest.mark.parametrize(
    "trailer", [b"LIST\4\0\0\0INFO", b"bext\3\0\0\0abc\0cue \0\0\0\0", b"TAG" + bytes(125)]
)
def test_what_follows_a_wavs_samples_is_not_read(tmp_path, trailer):
    soundfile.write(path := tmp_path / "a.wav", ONE, RATE)
    path.write_bytes(path.read_bytes() + trailer)
    assert_holds(recordings.open(path), ONE / 32768)


def test_a_wav_whose_length_has_wrapped(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", ONE, RATE)
    with path.open("r+b") as stream:  # sparse, so it takes no room
        stream.seek(2**32, 2)
        stream.write(b"LIST\4\0\0\0INFO")
    recording = recordings.open(path)
    assert recording.frames == 2**31 + COUNT
    np.testing.assert_array_equal(recording.between(0, COUNT)[:, 0], ONE / 32768)


def write_sigmf(path, marks=((0, 500), (1000, 1623)), **about):
    ONE.tofile(path.with_suffix(".sigmf-data"))
    about |= {"core:datatype": "ri16_le", "core:sample_rate": RATE}
    captures = [{"core:sample_start": start, "core:global_index": index} for start, index in marks]
    path.write_text(json.dumps({"global": about, "captures": captures}))


def test_sigmf_gaps_keep_their_place(tmp_path):
    write_sigmf(path := tmp_path / "a.sigmf-meta")
    assert_holds(recordings.open(path), with_gap(ONE), "123 samples are missing")
    write_sigmf(path, ((70, 0), (1070, 1123)), **{"core:offset": 70})
    assert_holds(recordings.open(path), with_gap(ONE), "123 samples are missing")
    for index, cause in ((3, "goes back"), (10**15, "far longer")):
        write_sigmf(path, ((0, 0), (1000, index)))
        with pytest.raises(RecordingError, match=cause):
            recordings.open(path)


def record_with_meta_sink(path, samples, detached, segment, tags):
    import pmt
    from gnuradio import blocks, gr

    source, kind = {
        "i": (blocks.vector_source_s, blocks.GR_FILE_SHORT),
        "f": (blocks.vector_source_f, blocks.GR_FILE_FLOAT),
        "c": (blocks.vector_source_c, blocks.GR_FILE_FLOAT),
    }[samples.dtype.kind]
    width = samples[0].size
    sink = blocks.file_meta_sink(
        samples[0].nbytes, str(path), RATE, 1, kind, samples.dtype.kind == "c", segment,
        pmt.make_dict(), detached,
    )  # fmt: skip
    graph = gr.top_block()
    graph.connect(source(samples.ravel().tolist(), False, width, tags), sink)
    graph.run()
    sink.close()
    os._exit(0)


def write_meta_sink(path, samples=ONE, detached=False, segment=700, tags=()):
    """In a process of its own: the block aborts a program that closes and then frees it."""
    recorder = multiprocessing.get_context("fork").Process(
        target=record_with_meta_sink, args=(path, samples, detached, segment, tags)
    )
    recorder.start()
    recorder.join()
    assert recorder.exitcode == 0


@pytest.mark.parametrize("segment", [700, 1000, 10**6])
@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("samples", [ONE, COUNTS.astype("f4"), (COUNTS @ [1, 1j]).astype("c8")])
@pytest.mark.blocks
def test_file_meta_sink(tmp_path, samples, detached, segment):
    write_meta_sink(path := tmp_path / "a.dat", samples, detached, segment)
    assert_holds(recordings.open(path), samples)
    if detached:
        assert_holds(recordings.open(tmp_path / "a.dat.hdr"), samples)
    else:
        assert_holds(recordings.open(path, sample_type="float32"), samples)


@pytest.mark.blocks
def test_file_meta_sink_with_a_devices_tags(tmp_path):
    import pmt
    from flowgraphs import make_tag

    stamps = [make_tag(at, "rx_time", 0) for at in (0, 1000)]
    for stamp, lost in zip(stamps, (0, 123)):
        fraction = pmt.from_double((stamp.offset + lost) / RATE)
        stamp.value = pmt.make_tuple(pmt.from_uint64(1_700_000_000), fraction)
    samples = (COUNTS @ [1, 1j]).astype("c8")
    write_meta_sink(
        path := tmp_path / "a.dat",
        samples,
        tags=[*stamps, make_tag(0, "rx_freq", 4500.0), make_tag(300, "mark", 1)],
    )
    recording = recordings.open(path)
    assert_holds(recording, np.insert(samples, [1000] * 123, np.nan), "123 samples are missing")
    assert recording.center_freq == 4500


RECORDS = np.array(
    list(zip(TIME, ["a"] * COUNT, COUNTS)), [("time_s", "f8"), ("tag", "S1"), ("v", ">i2", 2)]
)


def simulink(path):
    inputs = np.empty((1, 2), [("values", object), ("label", object)])
    inputs[0, 0], inputs[0, 1] = (COUNTS[:, 0], "light"), (COUNTS[:, 1], "drive")
    scipy.io.savemat(path, {"Scope": {"time_s": TIME, "signals": inputs, "blockName": "Scope"}})


def mat_73(path):
    with h5py.File(path, "w") as file:
        file["iq"] = (COUNTS @ [1, 1j])[None].view([("real", "<f8"), ("imag", "<f8")])
        file["fs"] = [[float(RATE)]]
        file["notes"] = np.full((300, 1), 65, "<u2")
        file["notes"].attrs["MATLAB_class"] = np.bytes_("char")


def isf(path):
    head = (
        f":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT {COUNT};PT_FMT Y;"
        f'XINCR {1 / RATE};PT_OFF 0;XZERO 0;XUNIT "s";YMULT 0.5;YZERO 0;YOFF 0;:CURVE #4{2 * COUNT}'
    )
    path.write_bytes(head.encode() + ONE.astype(">i2").tobytes())


def trc(path, segments=1):
    descriptor = packed(
        346,
        (0, "16s16s2h2i", b"WAVEDESC", b"LECROY_2_3", 1, 1, 346, 0),
        (60, "i", 2 * COUNT),
        (116, "9i", COUNT, COUNT, 0, COUNT - 1, 0, 1, 0, segments, 1),
        (156, "2f", 0.5, 0),
        (176, "f", 1 / RATE),
    )
    path.write_bytes(b"#9%09d" % (346 + 2 * COUNT) + descriptor + ONE.tobytes())


def keysight(path, numbers=(1, 2)):
    body = b""
    for number, volts in zip(numbers, COUNTS.T):
        body += struct.pack("<5if3d2i", 140, 1, 1, COUNT, 1, COUNT / RATE, 0, 1 / RATE, 0, 2, 1)
        body += struct.pack("<16s16s24s16sdI", b"", b"", b"DSO-X:0", b"%d" % number, 0, 0)
        body += struct.pack("<i2hi", 12, 1, 4, 4 * COUNT) + volts.astype("<f4").tobytes()
    path.write_bytes(b"AG10" + struct.pack("<2i", 12 + len(body), 2) + body)


def packed(size, *fields):
    header = bytearray(size)
    for offset, layout, *values in fields:
        struct.pack_into("<" + layout, header, offset, *values)
    return bytes(header)


def tektronix(path):
    header = packed(
        838,
        (0, "H8sBiBi", 0x0F0F, b":WFM#003", 7, 823 + 2 * COUNT, 2, 838),
        (78, "iI", 0, 1),
        (114, "2Ii", 1, 1, 2),
        (142, "I", 1),
        (168, "2d", 0.5, 0),
        (488, "2dI", 1 / RATE, 0, COUNT),
        (818, "5I", 0, 0, *[2 * COUNT] * 3),
    )
    path.write_bytes(header + ONE.tobytes())


def siglent(path):
    """It has no mark. Each quantity is a value, a power of 1000 counted from 1e-24, and a unit."""
    header = packed(
        0x800,
        (0, "i", 1),
        *((0x10 + 16 * channel, "d2I", 25, 8, 0) for channel in range(4)),  # 25 codes a division
        *((0x50 + 16 * channel, "d2I", 0, 8, 0) for channel in range(4)),
        (0xD4, "d2Id2I", 1, 7, 14, 0, 8, 14),
        (0xF4, "Id2I", COUNT, RATE, 8, 15),
    )
    path.write_bytes(header + (ONE % 256).astype("u1").tobytes())


FILES = {
    "a.npz": (
        lambda p: np.savez(p, time_s=TIME, pd=ONE, note="text", image=np.ones((9, 9, 9))),
        ONE,
    ),
    "packed.npz": (lambda p: np.savez_compressed(p, pd=COUNTS.T, fs=RATE), COUNTS),
    "records.npy": (lambda p: np.save(p, RECORDS), COUNTS),
    "simulink.mat": (simulink, COUNTS),
    "cell.mat": (
        lambda p: scipy.io.savemat(p, {"c": np.array(["x" * 200, ONE], object), "fs": RATE}),
        ONE,
    ),
    "complex.mat": (mat_73, COUNTS @ [1, 1j]),
    "a.isf": (isf, ONE / 2),
    "a.trc": (trc, ONE / 2),
    "a.bin": (keysight, COUNTS),
    "a.wfm": (tektronix, ONE / 2),
    "siglent.bin": (siglent, ONE % 256 - 128),
}


@pytest.mark.parametrize("name", FILES)
def test_containers_and_oscilloscopes(tmp_path, name):
    write, expected = FILES[name]
    write(tmp_path / name)
    assert_holds(recordings.open(tmp_path / name), expected)


def test_a_keysight_channel_that_the_library_drops_is_named(tmp_path):
    keysight(path := tmp_path / "a.bin", (2, 6))
    assert_holds(recordings.open(path), ONE, "only 1 of its 2 waveforms")
    keysight(path, (5, 8))
    with pytest.raises(RecordingError, match="No supported analog"):
        recordings.open(path)


def test_prodml_gives_its_output_data_rate(tmp_path):
    with h5py.File(path := tmp_path / "das.h5", "w") as file:
        raw = file.create_group("Acquisition/Raw[0]")
        file["Acquisition"].attrs["PulseRate"] = 4 * RATE
        raw.attrs["OutputDataRate"], raw["RawData"] = RATE, COUNTS
        raw["RawDataTime"] = 1_700_000_000_000_000 + np.round(1e6 * TIME).astype(np.int64)
    assert_holds(recordings.open(path), COUNTS)


def test_a_lecroy_sequence_is_not_joined(tmp_path):
    trc(tmp_path / "a.trc", segments=3)
    recording = recordings.open(tmp_path / "a.trc")
    assert recording.segment * 3 == recording.frames
    with pytest.raises(ValueError, match="separate segments"):
        hpm.recover(recording)


def test_without_the_library_no_option_is_advised_that_would_misread(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "RigolWFM.wfm", None)
    keysight(tmp_path / "a.bin")
    with pytest.raises(RecordingError, match="install RigolWFM") as refusal:
        recordings.open(tmp_path / "a.bin")
    assert "--sample-type" not in str(refusal.value)


def test_a_library_that_fails_to_load_is_named(tmp_path, monkeypatch):
    def fail(_):
        raise Exception("Kaitai Struct 0.11 or later is required")

    monkeypatch.setattr("importlib.import_module", fail)
    keysight(tmp_path / "a.bin")
    with pytest.raises(RecordingError, match=r"RigolWFM.*Kaitai Struct 0\.11"):
        recordings.open(tmp_path / "a.bin")


def test_thick_spikes_on_the_rails_hide_neither_the_carrier_nor_the_phase(tmp_path):
    bench = Bench(ratio=50, periods=6000, theta=0)
    samples = (bench.samples() - 1.25) / 3
    samples[np.random.default_rng(1).choice(len(samples), len(samples) // 200)] = 1
    soundfile.write(tmp_path / "a.wav", samples, 50_000, "PCM_16")
    result = hpm.recover(recordings.open(tmp_path / "a.wav"))
    assert result.valid.mean() > 0.95
    assert np.std((result.phase - bench.phase(1000 * result.time))[result.valid]) < 1e-3
    assert any("spike" in text for text in result.summary["warnings"])


# The layouts that are parsed here and not by a library.
PARSED = {
    "a.wav": lambda p: soundfile.write(p, COUNTS, RATE, format="RF64"),
    "b.wav": lambda p: soundfile.write(p, ONE, RATE),
    "a.dat": write_meta_sink,
    "a.npy": lambda p: np.save(p, np.c_[TIME, COUNTS]),
    "records.npy": FILES["records.npy"][0],
    "a.npz": FILES["a.npz"][0],
    "a.sigmf-meta": write_sigmf,
}


@pytest.fixture(scope="module", params=PARSED)
def original(request, tmp_path_factory):
    if PARSED[request.param] is write_meta_sink:
        pytest.importorskip("pmt")
    PARSED[request.param](path := tmp_path_factory.mktemp("damage") / request.param)
    return path, path.read_bytes()


def read_damaged(path, content):
    """None if it is refused. Whatever a header claims, it may take only a little memory."""
    path.write_bytes(content)
    tracemalloc.start()
    try:
        recording = recordings.open(path)
        return recording, recording.between(0, 10 * COUNT)
    except RecordingError:
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 100e6


@given(share=st.floats(0, 1), extra=st.binary(max_size=200))
def test_a_cut_or_extended_file_gives_right_data_or_says_so(original, share, extra):
    path, content = original
    _, whole = read_damaged(path, content)
    known = set(recordings.open(path).warnings)
    for damaged in (content[: int(share * len(content))], content + extra):
        if found := read_damaged(path, damaged):
            recording, samples = found
            shared = min(len(samples), len(whole))
            np.testing.assert_array_equal(samples[:shared], whole[:shared])
            assert samples.shape == whole.shape or set(recording.warnings) - known


@settings(max_examples=150)
@given(
    at=st.integers(0, 200),
    junk=st.one_of(
        st.binary(min_size=1, max_size=8),
        st.sampled_from([b"\xff" * 8, b"\x7f\xff\xff\xff", b"99999999", bytes(8)]),
    ),
    from_end=st.booleans(),
)
def test_a_corrupt_header_gives_samples_or_a_refusal(original, at, junk, from_end):
    path, content = original
    at = max(len(content) - at - 8, 0) if from_end else at
    if found := read_damaged(path, content[:at] + junk + content[at + len(junk) :]):
        assert found[1].shape[1] == found[0].channels
        assert 0 < found[0].samp_rate < np.inf


def test_a_member_that_claims_a_huge_size_is_refused_at_once(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.npz", "w") as archive:
        archive.writestr("pd.npy", b"")
        archive.filelist[0].file_size = 2**60
    with pytest.raises(RecordingError, match="room"):
        recordings.open(path)
