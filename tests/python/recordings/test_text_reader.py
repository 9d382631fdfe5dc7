import numpy as np
import pytest
from gnuradio.hpm import recordings
from gnuradio.hpm.recordings import RecordingError
from hypothesis import given, settings
from hypothesis import strategies as st

RATE, COUNT = 125_000, 600
VALUES = np.round(np.random.default_rng(0).uniform(-2, 2, (COUNT, 3)), 5)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "capture.csv"

    def from_content(content, *arguments, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return recordings.open(path, *arguments, **options)

    return from_content


def rows(form, count=COUNT, start=0.0):
    return [form.format(i=i, t=start + i / RATE, v=VALUES[i % COUNT, 0]) for i in range(count)]


def assert_holds(recording, values=VALUES[:, :1], rate=RATE):
    assert recording.samp_rate == pytest.approx(rate, rel=1e-9)
    np.testing.assert_array_equal(recording.read(), values.astype(np.float32))


@st.composite
def saved_tables(draw):
    """One table, as some program might save it: its bytes, its channels and the options needed."""
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]))
    quoted = draw(st.booleans()) and " " not in delimiter
    decimal = draw(st.sampled_from(".," if quoted or "," not in delimiter else "."))
    channels, has_index = draw(st.integers(1, 3)), draw(st.booleans())
    unit, scale = draw(
        st.sampled_from([(None, 0), ("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)])
    )
    start = draw(st.sampled_from([0, -0.0024, 0.37]))
    stamp, number = (
        draw(st.sampled_from(["{:.6e}", "{:.9f}", "{:.7G}"])),
        draw(st.sampled_from(["{:.5f}", "{:+.6E}"])),
    )
    names = ["Index"] * has_index + ["Time"] * bool(unit) + [f"CH{c}" for c in range(channels)]
    units = ["#"] * has_index + [unit] * bool(unit) + ["V"] * channels
    heading = draw(
        st.sampled_from([[names, units], [[f"{n} ({u})" for n, u in zip(names, units)]]])
    )
    data = [
        [str(i)] * has_index
        + [stamp.format((start + i / RATE) * scale)] * bool(unit)
        + [number.format(value) for value in VALUES[i, :channels]]
        for i in range(COUNT)
    ]
    data = [[cell.replace(".", decimal) for cell in row] for row in data]
    trailing = draw(st.sampled_from(["", delimiter]))
    lines = [
        delimiter.join(f'"{c}"' if quoted else c for c in row) + trailing for row in heading + data
    ]
    for place in draw(st.lists(st.integers(0, COUNT), max_size=3)):
        lines.insert(place, draw(st.sampled_from(["", "  ", delimiter * 2])))
    titles = [
        "Bench 2, étalon",
        f"Record Length{delimiter}{COUNT}",
        "2026-03-01 12:00",
        "",
        "# 5 V/div",
    ]
    lines = draw(st.lists(st.sampled_from(titles), max_size=4)) + lines
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encodings = [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "cp1252",
        "cp850",
        "mac_roman",
    ]
    text = end.join(lines) + draw(st.sampled_from(["", end, end * 3]))
    return text.encode(draw(st.sampled_from(encodings))), channels, [] if unit else [RATE]


@settings(max_examples=300)
@given(saved_tables())
def test_any_way_of_saving_reads_alike(read, saved):
    content, channels, arguments = saved
    assert_holds(read(content, *arguments), VALUES[:, :channels])


@settings(max_examples=300)
@given(saved_tables(), st.floats(0.1, 0.9), st.integers(0, 30), st.binary(max_size=12))
def test_damage_is_refused_or_spoils_only_its_own_rows(read, saved, place, cut, inserted):
    content, channels, arguments = saved
    at = round(place * len(content))
    try:
        recording = read(content[:at] + inserted + content[at + cut :], *arguments)
    except RecordingError:
        return
    found = recording.read()
    assert (recording.samp_rate, recording.channels) == (pytest.approx(RATE, rel=1e-4), channels)
    known = set(VALUES.astype(np.float32).ravel())
    assert sum(value not in known for value in found[np.isfinite(found)]) <= 2 * channels
    assert abs(len(found) - COUNT) <= 6 or recording.warnings


@settings(max_examples=200)
@given(st.binary(max_size=300) | st.text(',;.\t "-+e0123456789\n', max_size=300))
def test_rubbish_gives_no_traceback(read, content):
    try:
        recording = read(content, RATE)
    except RecordingError as problem:
        assert "capture.csv: " in str(problem)
    else:
        assert len(recording.read()) == recording.frames


@pytest.mark.parametrize(
    "preamble, form",
    [
        ("Sample Rate: 125 kSa/s\n", "{v}"),
        ("# fs = 1.25e5\n", "{v}"),
        ("Sampling interval (us);8\nNo.;U\n", "{i};{v}"),
        ("X,CH1,Start,Increment,\nSequence,Volt,-1e-3,8.0e-06\n", "{i},{v},"),
        ("Channels\t1\nX0\t0\nDelta_X\t8E-6\n***End_of_Header***\nX_Value\tVoltage\n", "\t{v}"),
        ("Sample Rate,2.5e9\nSecond,Volt\n", "{t:.9f},{v}"),  # the export is thinned
        ("Sample Interval,8e-06\nTIME,CH1\n", "{t:.1e},{v}"),
        (",t,v\n", "{i},{t:.6f},{v}"),
        ("volts,time_s\n", "{v},{t:.6f}"),
    ],
)
def test_instruments(read, preamble, form):
    assert_holds(read(preamble + "\n".join(rows(form))))


def test_settings_beside_the_data(read):
    lines = rows(",,,{t:.9f},{v},")
    lines[0] = "Record Length,6.0e+02" + lines[0][1:]
    lines[1] = "Sample Interval,8.0e-06" + lines[1][1:]
    assert_holds(read("\n".join(lines)))


@pytest.mark.parametrize("form", ["{t:.4e},{v}", "{t:.5f},{v}", "{t:.4f},{v}"])
def test_rounded_stamps_are_no_gaps(read, form):
    recording = read("\n".join(rows(form, 300_000, -0.3)))
    assert (recording.samp_rate, recording.frames) == (RATE, 300_000)
    assert [text[:27] for text in recording.warnings] == ["the time column has no unit"]


@pytest.mark.parametrize("form, rate", [("{t:.6f},{v}", None), ("{i},{v}", RATE)])
@pytest.mark.parametrize("lost", [1, 250])
def test_a_real_gap_is_flagged_and_keeps_the_time(read, form, rate, lost):
    lines, expected = rows(form), VALUES[:, :1].copy()
    expected[200 : 200 + lost] = np.nan
    recording = read("\n".join(["t,v", *lines[:200], *lines[200 + lost :]]), rate)
    assert_holds(recording, expected)
    assert (
        f"{lost} samples are missing in 1 gap(s), the first before line 202"
        in recording.warnings[0]
    )


@pytest.mark.parametrize("ending", ["4.8e-03", "End of data\nSaved,12"])
def test_a_cut_or_a_footer_gives_a_warning(read, ending):
    recording = read("\n".join([*rows("{t:.6f},{v}"), ending]))
    assert_holds(recording)
    assert "line 601" in recording.warnings[-1]


def changed(line, text):
    lines = ["t,v", *rows("{t:.6f},{v}")]
    lines[line - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    "content, cause",
    [
        (changed(300, "0.002384,oops"), "line 300: 'oops'"),
        (changed(3, "0.000008,oops"), "line 3: 'oops'"),
        (changed(300, "0.002384,1,234.5"), "line 300: it has 3 cells"),
        (changed(300, "0.000001,1"), "goes back, or is missing, at line 300"),
        (changed(1, "t (fortnights),v"), "unit is not known"),
        ("\n".join(rows("{v}")), "--samp-rate"),
        ("1,25\n3,5\n2,75\n" * 50, "--delimiter"),
        ("1.5," * 20_000, "limit of 65536"),
        (("1.5," * 2000 + "\n") * 5, "limit is 1024"),
        ("\n".join(rows("{t:.6f},{v} V,{v}")), "no units"),
        ("just words\n", "no rows of numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(RecordingError, match=cause):
        read(content)


def test_a_spoilt_first_row_is_not_dropped_in_silence(read):
    assert "taken as a heading" in read(changed(2, "0.0,n/a")).warnings[-1]


def test_options_settle_what_is_ambiguous(read):
    assert read("1,25\n3,5\n2,75\n" * 50, 1, delimiter="comma").read()[0].tolist() == [1, 25]
    assert read("1,25\n3,5\n2,75\n" * 50, 1, delimiter="semicolon").read()[0].tolist() == [1.25]
    with pytest.raises(RecordingError, match="--force-rate"):
        read(changed(1, "t,v"), 48_000)
    assert_holds(read(changed(1, "t,v"), 48_000, force_rate=True), rate=48_000)


def test_a_time_with_no_unit_is_said_to_be_a_guess(read):
    lines = [f"{i * 8.5:.1f},{VALUES[i, 0]}" for i in range(COUNT)]
    assert "taken as seconds" in read("\n".join(lines)).warnings[0]
    assert read("\n".join(lines), 1e6 / 8.5).warnings == []
    assert read("\n".join(["t (us),v", *lines])).warnings == []


def test_stamps_in_clock_ticks_need_the_rate_and_show_gaps(read):
    lines = [f"0;{7_200_000_000_123 + 288 * i};{VALUES[i, 0]}" for i in range(COUNT)]
    content = "\n".join(["chunk;timestamp;value", *lines[:100], *lines[107:]])
    with pytest.raises(RecordingError, match=r"288 ticks.*--samp-rate"):
        read(content)
    expected = VALUES[:, :1].copy()
    expected[100:107] = np.nan
    assert_holds(read(content, RATE), expected)


def test_a_falling_time_column(read):
    lines = [f"{8 - i / RATE * 1e3:.4f},{VALUES[i, 0]}" for i in range(COUNT)]
    assert_holds(recording := read("\n".join(["Time(ms),CH1(V)", *lines])))
    assert "falls" in recording.warnings[0]


@pytest.mark.parametrize("apart", [(-0.5, 0.5), (0.25, -0.25)])
def test_pairs_from_peak_detection(read, apart):
    lines = [f"{i / RATE:.6e},{VALUES[i, 0] + d:.5f}" for i in range(COUNT) for d in apart]
    recording = read("\n".join(["in s,C1 in V", *lines]))
    assert recording.samp_rate == RATE
    np.testing.assert_allclose(recording.read(), VALUES[:, :1], atol=1e-6)
    assert "peak detection" in recording.warnings[0]


@pytest.mark.parametrize("mark", ["∞", "-∞", "9.9E+37"])
def test_marks_of_over_range_are_named(read, mark):
    assert "1 values are over the range" in read(changed(300, f"0.002384,{mark}")).warnings[-1]


def test_iq_columns(read):
    lines = [f"{i / RATE:.6e},{VALUES[i, 0]},{VALUES[i, 1]}" for i in range(COUNT)]
    recording = read("\n".join(["IQ_centerFrequency,4.5e+04", "", "TIME,I,Q", *lines]))
    assert recording.center_freq == 45e3
    np.testing.assert_array_equal(recording.read()[:, 0], (VALUES[:, :2] @ [1, 1j]).astype("c8"))


def test_a_header_alone_is_no_sample(read):
    with pytest.raises(RecordingError, match="only a header"):
        read("X,CH1,Start,Increment,\nSequence,Volt,-8.0e-03,1.6e-07\n")


def lvm(starts=(0,), step=1 / RATE, remark="", timed=False, by_clock=False, point="."):
    """Its segments begin at these samples, and share the values evenly."""
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "Time\t10:20:30.5", "***End_of_Header***\t"]
    for start, values in zip(starts, np.split(VALUES[:, 0], len(starts))):
        lines += [
            "\t", "Channels\t1\t", f"Samples\t{len(values)}\t",
            f"Time\t10:20:{30.5 + start / RATE:.7f}\t",
            f"X0\t{0 if by_clock else start / RATE:.16E}\t", f"Delta_X\t{step:.6E}\t",
            "***End_of_Header***\t\t", "X_Value\tVoltage\tComment",
        ]  # fmt: skip
        for i, value in enumerate(values):
            stamp = f"{(start + i) / RATE:.6f}" if timed else ""
            lines.append(f"{stamp}\t{value:.5f}" + (f"\t{remark}" if remark and not i else ""))
    return "\r\n".join(lines).replace(".", point) + "\r\n"


@pytest.mark.parametrize("point", ".,")
@pytest.mark.parametrize("remark", ["", "lid closed", "run 3, pump off"])
@pytest.mark.parametrize("how", [{}, {"timed": True}, {"by_clock": True}])
def test_labview_segments_and_remarks(read, how, remark, point):
    assert_holds(read(lvm(remark=remark, point=point, **how)))
    expected = np.insert(VALUES[:, :1], [400] * 50, np.nan, axis=0)
    assert_holds(read(lvm((0, 200, 450), remark=remark, point=point, **how)), expected)


def test_labviews_placeholder_is_no_rate(read):
    with pytest.raises(RecordingError, match="--samp-rate"):
        read(lvm(step=1))
    assert_holds(recording := read(lvm((0, 300), step=1), RATE))
    assert "simply joined" in recording.warnings[0]
