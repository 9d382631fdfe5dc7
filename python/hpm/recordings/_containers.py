# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold named arrays: MATLAB, HDF5 and LabVIEW's TDMS."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import blaming_the_file, choose, optional
from ._recording import CUT_SHORT, Hints, Recording

MOST_PARTS = 1000  # of a cell or of an array of structures; more is a list of records
MATLAB_NON_NUMBERS = (b"char", b"logical", b"string")


def _numbers_in(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Named as MATLAB would reach them. Handles and objects hold none."""
    from scipy.io.matlab import mat_struct

    if isinstance(value, mat_struct):
        for field in value._fieldnames:
            yield from _numbers_in(f"{name}.{field}", getattr(value, field))
    elif isinstance(value, (int, float)):
        yield name, np.asarray(value)
    elif type(value) is np.ndarray and value.dtype.kind in "fiuc":
        yield name, value
    elif type(value) is np.ndarray and value.dtype.kind == "O" and value.size <= MOST_PARTS:
        for number, part in enumerate(value.ravel("F"), 1):
            place = f"({number})" if isinstance(part, mat_struct) else f"{{{number}}}"
            yield from _numbers_in(name + place, part)


def open_mat(path: Path, hints: Hints) -> Recording:
    from scipy.io import loadmat

    with blaming_the_file("MATLAB"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the objects, which all have one name
        variables = loadmat(stream, squeeze_me=True, struct_as_record=False)
        found = {
            part: numbers
            for name, value in variables.items()
            if not name.startswith("__")
            for part, numbers in _numbers_in(name, value)
        }
    scalars = {name: value.item() for name, value in found.items() if value.size == 1}
    return choose(found, scalars, hints, "MATLAB")


class _ComplexDataset:
    """MATLAB stores a complex number as a record of two."""

    dtype = np.dtype(complex)

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape = dataset, dataset.shape

    def __getitem__(self, where: tuple[slice, ...]) -> Any:
        parts = self._dataset[where]
        return parts["real"] + 1j * parts["imag"]


def open_hdf5(path: Path, hints: Hints) -> Recording:
    h5py = optional("h5py", "it with pip, or python3-h5py")
    arrays, scalars = {}, {}

    def visit(name: str, item: Any) -> None:
        for key, value in item.attrs.items():
            if np.size(value) == 1:
                scalars[f"{name}/{key}".lstrip("/")] = np.asarray(value).item()
        # External and virtual datasets would read other files.
        if (
            isinstance(item, h5py.Dataset)
            and item.shape is not None
            and not (item.external or item.is_virtual)
            and not name.startswith("#subsystem#")
            and bytes(np.bytes_(item.attrs.get("MATLAB_class", b""))) not in MATLAB_NON_NUMBERS
        ):
            if item.size == 1 and item.dtype.kind in "fiu":
                scalars[name] = np.asarray(item[()]).item()
            arrays[name] = _ComplexDataset(item) if item.dtype.names == ("real", "imag") else item

    with blaming_the_file("HDF5"):
        file = h5py.File(path, "r")
        visit("", file)
        file.visititems(visit)
    return choose(arrays, scalars, hints, "HDF5")


class _TdmsChannel:
    def __init__(self, channel: Any) -> None:
        self._channel, self.shape, self.dtype = channel, (len(channel),), channel.dtype

    def __getitem__(self, where: tuple[slice]) -> Any:
        return self._channel[where[0]]


def open_tdms(path: Path, hints: Hints) -> Recording:
    nptdms = optional("nptdms", "it with pip")
    with blaming_the_file("TDMS"):
        file = nptdms.TdmsFile.open(path)
        channels = {f"{g.name}/{c.name}": c for g in file.groups() for c in g.channels()}
        arrays = {name: _TdmsChannel(channel) for name, channel in channels.items()}
    scalars = {
        f"{n}/{key}": value for n, c in channels.items() for key, value in c.properties.items()
    }
    recording = choose(arrays, scalars, hints, "TDMS")
    recording.held.append(file)
    if getattr(getattr(file, "file_status", None), "incomplete_final_segment", False):
        recording.warn(CUT_SHORT)
    return recording
