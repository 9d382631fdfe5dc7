"""The compiled formatter and parser give exactly what Python's own do."""

import numpy as np
import pytest
from gnuradio.hpm import _dsp
from gnuradio.hpm._csv import format_rows


def numbers():
    rng = np.random.default_rng(0)
    tens = 10.0 ** np.arange(-25, 25)
    awkward = [
        tens,
        *(np.nextafter(tens, way) for way in (0, np.inf)),
        tens * (1 - 4e-16),
        tens * 0.99996,
    ]
    values = np.concatenate([
        *awkward, [0, 0.5, 1.5, 2.5, np.inf, np.nan, 5e-324, 1.7e308], np.arange(3000) / 1024,
        np.arange(3000) / 11_025, (np.arange(3000) + 0.5) / 1e9,
        rng.random(30_000) * 10.0 ** rng.integers(-14, 17, 30_000),
    ])  # fmt: skip
    return np.r_[values, -values]


@pytest.mark.parametrize(
    "form", ["%.15g", "%.9f", "%.10f", "%.0f", "%.12e", "%.3e", "%.17g", "%.0e"]
)
def test_the_digits_are_those_of_printf(form):
    values = numbers()
    assert format_rows([values], [form]).decode().split() == [form % value for value in values]


def test_rows_are_joined_by_commas():
    assert format_rows([[1, 2], np.array([True, False])], ["%.1f", "%.0f"]) == b"1.0,1\n2.0,0\n"


@pytest.mark.parametrize("form", ["%.17g", "%+.6f", "%.18E", "%.3e", "%.0f"])
def test_parsing_rounds_correctly(form):
    cells = [form % value for value in numbers() if 1e-300 < abs(value) < 1e30]
    text = "".join(f"{cell} ;x;\t{cell};\n" for cell in cells).replace(".", ",")
    values, used = _dsp.parse_rows(text, ";", ",", 3, [0, 2])
    assert used == len(text)
    assert values.tolist() == [[float(cell)] * 2 for cell in cells]


@pytest.mark.parametrize(
    "line", ["1", "1,", ",2", "1,2,3", "1,2x", "1,.", "1,-", "1,1e", "1,1 2", "1,1e999", "1,µ", ""]
)
def test_parsing_stops_at_an_unusual_line(line):
    values, used = _dsp.parse_rows(f"3,4\n{line}\n5,6\n", ",", ".", 2, [0, 1])
    assert (values.tolist(), used) == ([[3, 4]], 4)
