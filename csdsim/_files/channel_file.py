"""Reads channel coefficients from .npy, .mat and text files. Nothing is ever unpickled."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from csdsim._arrays import Array
from csdsim._errors import InputError
from csdsim._files import mat_reader
from csdsim._files.number_table import Table, parse_table
from csdsim._keys.text import decode, read_bytes

MAX_BYTES = 16 << 20
_MAX_TEXT_BYTES = 1 << 20

_REAL = re.compile(r"(?<![a-z])(re|real[a-z]*|in-?phase)(?![a-z])")
_IMAGINARY = re.compile(r"(?<![a-z])(im|imag[a-z]*|quadrature)(?![a-z])")
_INDEX = re.compile(r"|#|n|k|l|i|no\.?|nr\.?|id|idx|index|tap|tap[ _](index|no|number)|delay|lag|unnamed: 0")
_POLAR = re.compile(r"(?<![a-z])(db|phase|angle|deg|rad|power)(?![a-z])")


def read_coefficients(path: Path, *, key: str, variable: str | None, decimal: str | None) -> Array:
    """The numbers for a channel's `key`: taps, profile_db or matrix. The content sets the format."""
    data = read_bytes(path, MAX_BYTES)
    try:
        is_mat = data.startswith((b"MATLAB ", b"\x89HDF")) and b"\0" in data
        if is_mat or (path.suffix.lower() == ".mat" and b"\0" in data[:20]):
            return _read_mat(data, variable)
        if variable is not None:
            raise ValueError("`variable` names an array in a MAT-file, and this is not one. Remove the key.")
        if data.startswith(b"\x93NUMPY"):
            return _read_npy(data)
        text = decode(data)
        if "\0" in text or data.startswith((b"PK\x03\x04", b"\x80")) or path.suffix.lower() == ".npy":
            raise ValueError("it is not a .npy, .mat or text file. Save one array in one of those forms.")
        if len(data) > _MAX_TEXT_BYTES:
            raise ValueError(f"it passes the limit of {_MAX_TEXT_BYTES >> 20} MiB for a text file.")
        return _combine_columns(parse_table(text, decimal), key)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _read_npy(data: bytes) -> Array:
    try:
        array: Array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # a damaged header can raise almost anything
        raise ValueError("it is damaged, or holds pickled objects. Save a plain numeric array.") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"it holds {array.dtype}, not numbers. Save a plain numeric array.")
    return array


def _read_mat(data: bytes, variable: str | None) -> Array:
    # SciPy's reader can crash the interpreter on a damaged file, so it runs apart.
    command = [sys.executable, "-P", mat_reader.__file__, variable or ""]
    reader = subprocess.run(command, input=data, capture_output=True, check=False)
    if reader.returncode == mat_reader.REFUSED:
        raise ValueError(reader.stdout.decode(errors="replace"))
    if reader.returncode:
        raise ValueError("it is damaged, or is not a MAT-file. Save it again.")
    return _read_npy(reader.stdout)


def _combine_columns(table: Table, key: str) -> Array:
    """Use the header to drop an index column, and to pair real with imaginary parts."""
    numbers = table.numbers
    if table.header is None:
        return numbers
    names = [name.lower() for name in table.header]
    if names[-2:] == ["i", "q"]:
        names[-2:] = ["re", "im"]
    if key != "profile_db" and any(_POLAR.search(name) and not _REAL.search(name) for name in names):
        raise ValueError(f"its header {table.header} suggests powers or phases. Give linear, complex gains.")
    if len(names) > 1 and len(numbers) > 1 and _INDEX.fullmatch(names[0]):
        if numbers[0, 0] not in (0, 1) or (np.diff(numbers[:, 0]) != 1).any():
            raise ValueError(
                f"its column '{table.header[0]}' must count up in ones. List every tap, zeros too."
            )
        names, numbers = names[1:], numbers[:, 1:]
    real = [i for i, name in enumerate(names) if _REAL.search(name)]
    imaginary = [i for i, name in enumerate(names) if _IMAGINARY.search(name)]
    if not imaginary or len(names) == 1:
        return numbers
    if (
        len(real) != len(imaginary)
        or sorted(real + imaginary) != list(range(len(names)))
        or numbers.imag.any()
    ):
        raise ValueError(f"its columns {table.header} do not pair up as real and imaginary parts.")
    if [_REAL.sub("", names[i]) for i in real] != [_IMAGINARY.sub("", names[i]) for i in imaginary] and len(
        real
    ) > 1:
        raise ValueError(f"its columns {table.header} are ambiguous. Name them re1, im1, re2, im2 and so on.")
    if key == "matrix" and len(real) == 1 and len(numbers) > 1:
        raise ValueError(
            "one re, im pair is ambiguous for a matrix: a single column, or all the entries in a list. "
            "Write one row per receive antenna, with entries such as 0.3+0.4i."
        )
    return np.asarray(numbers[:, real] + 1j * numbers[:, imaginary])
