"""Sound cards off ALSA, on a stand-in with the habits of gr-audio's source."""

from types import SimpleNamespace

import pytest
from gnuradio import audio, blocks, hpm
from gnuradio.hpm._devices import alsa, winmm

NAMES = [b"Speakers (Realtek Audio)", b"Line (Scarlett 2i2 USB)"]


@pytest.fixture
def system(monkeypatch):
    """A function that picks gr-audio's back end, and gives the names that it is asked for."""

    def caps(number, buffer, _):
        buffer[8 : 8 + len(NAMES[number.value])] = NAMES[number.value]

    library = SimpleNamespace(waveOutGetNumDevs=lambda: len(NAMES), waveOutGetDevCapsA=caps)
    monkeypatch.setattr(alsa, "_library", lambda: None)
    monkeypatch.setattr(winmm, "_library", lambda: library)

    def choose(back_end):
        asked = []

        class Sink(blocks.null_sink):
            def __init__(self, _rate, device, _blocks):
                super().__init__(4)
                asked.append(device)
                # Windows' own takes the system's speakers instead.
                if back_end != "windows" and not any(device.encode() in name for name in NAMES):
                    raise RuntimeError(f"audio_{back_end}_sink")

            def name(self):
                return f"audio_{back_end}_sink"

        monkeypatch.setattr(audio, "sink", Sink)
        return asked

    return choose


@pytest.mark.parametrize("back_end", ["osx", "portaudio", "windows"])
def test_the_default_device_opens_with_a_word_on_resampling(system, back_end):
    asked = system(back_end)
    sink = hpm.card_sink(96_000)
    assert asked == [""]
    assert "resamples" in sink.notes[0]


@pytest.mark.parametrize("device", ["Scarlett", "2"])
def test_the_drive_never_goes_to_the_speakers_by_mistake(system, device):
    system("windows")
    with pytest.raises(ValueError, match=r"1: Line \(Scarlett 2i2 USB\)"):
        hpm.card_sink(96_000, device)
    assert hpm.card_sink(96_000, "1")
    assert hpm.card_sink(96_000, NAMES[1].decode())
