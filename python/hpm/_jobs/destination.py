# SPDX-License-Identifier: GPL-3.0-or-later
"""Running a job into a result's files."""

from __future__ import annotations

import json
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from .. import _sigmf
from .._files import replacing
from .._measuring import audio
from .._measuring.series import Series
from .._rows.writers import WRITERS, Csv, SigmfData, Wav, Writer
from .job import Job, Progress


class Destination:
    """The result's file, and the file beside it that keeps the settings and the calibration."""

    def __init__(self, output: Path, sound: Path | None = None) -> None:
        self._sound = sound
        suffix = output.suffix.lower()
        if suffix not in (*WRITERS, ".csv", ".txt", "") and not output.is_char_device():
            raise ValueError(f"-o must end in .csv, .npy, .wav or .sigmf-meta, not {output.name}")
        self.writer: type[Writer] = WRITERS.get(suffix, Csv)
        self.data = output
        self.notes: Path | None = output.with_name(f"{output.name}.json")
        if self.writer is SigmfData:
            self.data, self.notes = (
                output.with_suffix(f".sigmf-{end}") for end in ("data", "meta")
            )
        elif (output.exists() and not output.is_file()) or str(output).startswith("/dev/"):
            self.notes = None

    def write(self, job: Job, progress: Progress) -> dict[str, Any]:
        """Runs the job, and returns its report. No file takes its name until all are whole."""
        heard = Series(job.chain.row_rate)
        if self._sound:
            audio.check(self._sound, heard.rate)
        with ExitStack() as files:
            notes = self.notes and files.enter_context(replacing(self.notes))
            data = files.enter_context(replacing(self.data))
            sheets = job.batches(progress, as_float32=self.writer is Wav)
            with data.open("wb") as file, closing(sheets) as batches:
                writer = self.writer(file, job.column_names(), job.chain.row_rate)
                for batch in batches:
                    writer.write(job.columns(batch))
                    file.flush()  # for a reader at the other end of a pipe
                    if self._sound:
                        heard.append(np.where(batch.valid[0], batch.phase[0], np.nan))
                writer.finish()
            report = job.report()
            if self._sound:
                full_scale = audio.write(heard, self._sound)
                report["audio"] = {"file": str(self._sound), "full_scale": full_scale}
            if notes:
                notes.write_text(self._notes_text(report, writer))
        return report

    def _notes_text(self, report: dict[str, Any], writer: Writer) -> str:
        if self.writer is SigmfData:
            fields = {
                "core:num_channels": len(writer.names) - 1,
                "core:description": f"Channels: {', '.join(writer.names[1:])}",
                "hpm:result": report,
            }
            report = _sigmf.metadata("rf64_le", writer.rate, fields)
        return json.dumps(report, indent=2) + "\n"
