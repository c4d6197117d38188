"""A program that turns one array of a MAT-file on standard input into .npy on standard output."""

import io
import math
import sys
from typing import Any, NoReturn

import numpy as np

REFUSED = 3
_MAX_ENTRIES = 1 << 16
_NUMERIC = ("double", "single", "int", "uint")


def _refuse(message: str) -> NoReturn:
    sys.stdout.buffer.write(message.encode(errors="replace"))
    sys.exit(REFUSED)


def _choose(shapes: dict[str, tuple[int, ...]], wanted: str) -> str:
    names = ", ".join(shapes)
    if not shapes:
        _refuse("it holds no full numeric array. Save the channel as a variable of its own.")
    if wanted and wanted not in shapes:
        _refuse(f"it has no numeric variable {wanted}. Set `variable` to one of: {names}.")
    if not wanted and len(shapes) > 1:
        _refuse(f"it is ambiguous: it holds {names}. Name one with `variable` in the channel.")
    name = wanted or next(iter(shapes))
    if math.prod(shapes[name]) > _MAX_ENTRIES:
        _refuse(f"its variable {name} has shape {shapes[name]}, which is too large for a channel.")
    return name


def _read_classic(data: bytes, wanted: str) -> Any:
    from scipy.io import loadmat, whosmat

    listed = whosmat(io.BytesIO(data))
    name = _choose({name: shape for name, shape, kind in listed if kind.startswith(_NUMERIC)}, wanted)
    return loadmat(io.BytesIO(data), variable_names=[name])[name]


def _read_hdf5(data: bytes, wanted: str) -> Any:
    """Version 7.3, which stores arrays transposed and complex numbers as records."""
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        shapes = {
            name: item.shape
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and np.bytes_(item.attrs.get("MATLAB_class", b"")).decode().startswith(_NUMERIC)
            and "MATLAB_empty" not in item.attrs
        }
        array = file[_choose(shapes, wanted)][()].T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


if __name__ == "__main__":
    content = sys.stdin.buffer.read()
    read = _read_hdf5 if content.startswith((b"MATLAB 7.3", b"\x89HDF")) else _read_classic
    converted = io.BytesIO()
    np.save(converted, read(content, sys.argv[1]), allow_pickle=False)
    sys.stdout.buffer.write(converted.getvalue())
