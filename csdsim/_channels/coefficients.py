"""A channel's numbers as a config gives them, inline or in a file, and their scaling."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np

from csdsim._arrays import Array
from csdsim._channels.base import MAX_TAPS, ChannelSection
from csdsim._files.channel_file import read_coefficients
from csdsim._files.number_table import parse_complex, split_on_spaces
from csdsim._keys import values
from csdsim._keys.section import Place, one_of

_NOTICE_DB = 0.05
_GAIN_LIMIT_DB = 60

NAMED_TAPS = {
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0.0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
    "epr4": (0.5, 0.5, -0.5, -0.5),
}


FILE_KEYS = ("normalize", "variable", "decimal")


class CoefficientSection(ChannelSection):
    variable: str | None = None
    decimal: Annotated[str | None, one_of("point", "comma")] = None

    def numbers(self, key: str, place: Place) -> Array:
        """What `key` holds or names: real if it can be, and finite."""
        array = _coefficients(self, key, place.folder)
        if array.size == 0:
            raise ValueError("it holds no numbers. Give at least one.")
        with np.errstate(all="ignore"):
            array = array.astype(complex)
        if not np.isfinite(array).all():
            raise ValueError("it holds NaN or infinity. Give finite numbers.")
        array = array if array.imag.any() else array.real
        if abs(array).max() > 1e100 or 0 < abs(array).max() < 1e-100:
            raise ValueError("its size is beyond 1e-100 to 1e100. Scale it.")
        return array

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


def _coefficients(section: CoefficientSection, key: str, folder: Path) -> Array:
    source = getattr(section, key)
    names = {values.squash(name): taps for name, taps in NAMED_TAPS.items()} if key == "taps" else {}
    if isinstance(source, str) and values.squash(source) in names:
        return np.array(names[values.squash(source)])
    if isinstance(source, str) and (
        not source.strip() or source.strip()[0] not in "+-(0123456789" or _is_file(folder, source)
    ):
        path = _locate(folder, source)
        if not _is_file(folder, source):
            hint = f" Nor is it a channel's name. {values.suggestion(source, NAMED_TAPS)}" if names else ""
            raise ValueError(f"there is no file {path} (paths start from the config's folder).{hint}")
        return read_coefficients(path, key=key, variable=section.variable, decimal=section.decimal)
    if section.variable or section.decimal:
        raise ValueError("`variable` and `decimal` apply only to a file. Remove them.")
    return _inline(source)


def _locate(folder: Path, name: str) -> Path:
    return folder / (Path.home() / name[2:] if name.startswith("~/") else name)


def _is_file(folder: Path, name: str) -> bool:
    try:
        return _locate(folder, name).is_file()
    except OSError:
        return False


def _inline(source: Any) -> Array:
    """A list, a list of rows, or MATLAB's [1 2; 3 4]."""

    def row(items: Any) -> list[complex]:
        items = items if isinstance(items, list) else [items]
        if not all(isinstance(item, str) for item in items):
            raise ValueError("give a list of numbers such as [0.5, 0.3+0.4i], a list of rows, or a file.")
        numbers: list[complex] = []
        for cell in (cell for item in items for cell in split_on_spaces(item) or [item]):
            numbers += map(complex, values.matlab_range(cell)) if ":" in cell else [parse_complex(cell)]
            if len(numbers) > MAX_TAPS:
                raise ValueError(f"a row passes the limit of {MAX_TAPS} entries.")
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
