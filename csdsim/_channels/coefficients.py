"""A channel's numbers as a config gives them, inline or in a file, and their scaling."""

import re
from typing import Annotated, Any

import numpy as np

from csdsim._arrays import Array
from csdsim._channels.base import ChannelSection
from csdsim._files.cells import parse_complex, split_on_spaces
from csdsim._files.choice import MAX_BYTES, choose, is_file, locate, variables
from csdsim._files.columns import Columns, interpret, role_of
from csdsim._files.text_table import Layout
from csdsim._keys import values
from csdsim._keys.document import MAX_VALUES
from csdsim._keys.section import Flag, Place, one_of
from csdsim._keys.text import read_bytes

_NOTICE_DB = 0.05
_GAIN_LIMIT_DB = 60

NAMED_TAPS = {
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0.0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
    "epr4": (0.5, 0.5, -0.5, -0.5),
}


FILE_KEYS = ("normalize", "variable", "decimal", "header")


class CoefficientSection(ChannelSection):
    variable: str | None = None
    decimal: Annotated[str | None, one_of("point", "comma")] = None
    header: Flag | None = None

    def table(self, key: str, place: Place, *, is_matrix: bool = False, rows: int | None = None) -> Columns:
        """What `key` holds or names."""
        source = getattr(self, key)
        names = {values.squash(name): taps for name, taps in NAMED_TAPS.items()} if key == "taps" else {}
        if isinstance(source, str) and values.squash(source) in names:
            return Columns(np.array(names[values.squash(source)]), [])
        path = locate(place.folder, source) if isinstance(source, str) else None
        if path is None or (source.strip()[:1] in set("+-(0123456789") and not is_file(path)):
            if self.variable or self.decimal or self.header is not None:
                raise ValueError("`variable`, `decimal` and `header` apply only to a file. Remove them.")
            return Columns(_inline(source), [])
        if not is_file(path):
            hint = f" Nor is it a channel's name. {values.suggestion(source, NAMED_TAPS)}" if names else ""
            raise ValueError(f"there is no file {path} (paths start from the config's folder).{hint}")
        data, layout = read_bytes(path, MAX_BYTES), Layout(self.decimal, self.header, is_matrix, rows)
        try:
            found = choose(variables(data, path, layout), self.variable)
            table = interpret(found.dense(), found.header)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        shape = " x ".join(map(str, table.values.shape)) or "1"
        place.notices.append(f"channel.{key}: read {found.name or 'an array'} ({shape}) from {path}.")
        return table

    def scale(self, gains: Array, rx: int, key: str, place: Place) -> float:
        """What to divide by, for unit received power at each of `rx` antennas if that was asked for."""
        if not gains.any():
            raise ValueError(
                "every coefficient is zero, so nothing would be received. Give at least one that is not."
            )
        norm = float(np.linalg.norm(gains) / np.sqrt(rx))
        power_db = 20 * np.log10(norm)
        if not self.normalize:
            if abs(power_db) > _GAIN_LIMIT_DB:
                raise ValueError(
                    f"its gain of {power_db:.0f} dB passes the limit of {_GAIN_LIMIT_DB} dB. "
                    "Use normalize: true."
                )
            return 1.0
        if abs(power_db) > _NOTICE_DB:
            place.notices.append(
                f"channel.{key} was scaled by {-power_db:+.2f} dB, to unit received power per antenna. "
                "`normalize: false` keeps it as given."
            )
        return norm


def linear_gains(table: Columns) -> Array:
    """A table's values as coefficients: real if they can be, and finite."""
    if "polar" in map(role_of, table.names):
        raise ValueError(f"its header {table.names} suggests powers or phases. Give linear, complex gains.")
    return checked(table.values)


def checked(array: Array) -> Array:
    if array.size == 0:
        raise ValueError("it holds no numbers. Give at least one.")
    with np.errstate(all="ignore"):
        array = array.astype(complex)
    if not np.isfinite(array).all():
        raise ValueError("it holds NaN or infinity. Give finite numbers.")
    array = array if array.imag.any() else array.real
    if abs(array).max() > 1e100 or 0 < abs(array).max() < 1e-100:
        raise ValueError("its size is beyond 1e-100 to 1e100. Scale it.")
    return np.ascontiguousarray(array).reshape(array.shape)


def as_vector(array: Array) -> Array:
    if array.size != max(array.shape, default=1) and array.size:
        raise ValueError(
            f"an array of shape {array.shape} is ambiguous. Give one row or one column, with complex numbers "
            "as 0.3+0.4i, or put the header `re,im` over two columns of a text file."
        )
    return array.ravel()


def powers_db(table: Columns) -> Array:
    """A table's values as a profile, in which -inf is a tap with no power."""
    if any(re.search(r"(?<![a-z])(lin[a-z]*|mw)(?![a-z])", name) for name in table.names):
        raise ValueError(f"its header {table.names} suggests linear powers. Give them in dB.")
    array = as_vector(table.values)
    silent = array == -np.inf
    finite = checked(np.where(silent, 0, array))
    if np.iscomplexobj(finite) or abs(finite).max() > 300:
        raise ValueError(
            "a profile is each tap's mean power in dB. Use real numbers from -300 to 300, or -inf."
        )
    return np.where(silent, -np.inf, finite)


def _inline(source: Any) -> Array:
    """A list, a list of rows, or MATLAB's [1 2; 3 4]."""

    def row(items: Any) -> list[complex]:
        items = items if isinstance(items, list) else [items]
        if not all(isinstance(item, str) for item in items):
            raise ValueError("give a list of numbers such as [0.5, 0.3+0.4i], a list of rows, or a file.")
        numbers: list[complex] = []
        for cell in (cell for item in items for cell in split_on_spaces(item) or [item]):
            numbers += map(complex, values.matlab_range(cell)) if ":" in cell else [parse_complex(cell)]
            if len(numbers) > MAX_VALUES:
                raise ValueError(f"a row passes the limit of {MAX_VALUES:,} entries. Use a file.")
        return numbers

    items = source if isinstance(source, list) else [source]
    if all(isinstance(item, str) for item in items):
        text = ", ".join(items)
        rows = [row(line.split(", ")) for line in text.strip("; ").split(";")] if items else []
    else:
        rows = [row(item) for item in items]
    if len({len(numbers) for numbers in rows}) > 1:
        raise ValueError("its rows differ in length. Give every row the same number of entries.")
    return np.array(rows)


def written(array: Array) -> list[Any]:
    """Nested lists that YAML and JSON can hold, and that read back exactly."""
    if array.ndim > 1:
        return [written(row) for row in array]
    return [x if isinstance(x, float) else f"{x.real!r}{x.imag:+}j" for x in array.tolist()]
