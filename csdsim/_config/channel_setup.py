"""Builds the channel that a config describes."""

from pathlib import Path
from typing import Any

import numpy as np

from csdsim._arrays import Array
from csdsim._channels import NAMED_TAPS, Channel, IsiChannel, MimoChannel
from csdsim._config import values
from csdsim._config.channel_file import read_coefficients
from csdsim._config.document import Document
from csdsim._config.number_table import parse_complex, split_on_spaces
from csdsim._config.schema import MAX_RX, MAX_TAPS, MAX_TX, ChannelSection

_NOTICE_DB = 0.05
_GAIN_LIMIT_DB = 60


def build_channel(
    section: ChannelSection, document: Document, notices: list[str]
) -> tuple[Channel, dict[str, Any]]:
    """The channel, and its section with any file's numbers written out."""
    if section.type == "awgn":
        return IsiChannel(np.ones(1)), {"type": "awgn"}
    key = next((key for key in ("taps", "profile_db", "matrix") if getattr(section, key) is not None), None)
    resolved: dict[str, Any]
    if key is None:
        assert section.rx and section.tx
        resolved = {"type": "mimo", "rx": section.rx, "tx": section.tx, "normalize": section.normalize}
        deviation = section.tx**-0.5 if section.normalize else 1.0
        return MimoChannel(np.full((section.rx, section.tx), deviation), fading=True), resolved
    try:
        given = _checked(_coefficients(section, key, document.folder), section, key)
        gains = 10 ** (given / 20) if key == "profile_db" else given
        if not gains.any():
            raise ValueError(
                "every coefficient is zero, so nothing would be received. Give at least one that is not."
            )
        norm = np.linalg.norm(gains) / np.sqrt(len(gains) if key == "matrix" else 1)
        power_db = 20 * np.log10(norm)
        if not section.normalize and abs(power_db) > _GAIN_LIMIT_DB:
            raise ValueError(
                f"its gain of {power_db:.0f} dB passes the limit of {_GAIN_LIMIT_DB} dB. Use normalize: true."
            )
    except ValueError as error:
        raise document.error(("channel", key), str(error)) from None
    if section.normalize:
        gains = gains / norm
        if abs(power_db) > _NOTICE_DB:
            notices.append(
                f"channel.{key} was scaled by {-power_db:+.2f} dB, to unit received power per antenna. "
                "`normalize: false` keeps it as given."
            )
    resolved = {"type": section.type, key: _written(given), "normalize": section.normalize}
    return (MimoChannel if key == "matrix" else IsiChannel)(gains, fading=key == "profile_db"), resolved


def _coefficients(section: ChannelSection, key: str, folder: Path) -> Array:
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


def _checked(array: Array, section: ChannelSection, key: str) -> Array:
    if array.size == 0:
        raise ValueError("it holds no numbers. Give at least one.")
    with np.errstate(all="ignore"):
        array = array.astype(complex)
    if not np.isfinite(array).all():
        raise ValueError("it holds NaN or infinity. Give finite numbers.")
    array = array if array.imag.any() else array.real
    if abs(array).max() > 1e100 or 0 < abs(array).max() < 1e-100:
        raise ValueError("its size is beyond 1e-100 to 1e100. Scale it.")
    if key == "matrix":
        return np.ascontiguousarray(_as_matrix(array, section))
    if array.size != max(array.shape, default=1):
        raise ValueError(
            f"an array of shape {array.shape} is ambiguous. Give one row or one column, with complex numbers "
            "as 0.3+0.4i, or put the header `re,im` over two columns of a text file."
        )
    if array.size > MAX_TAPS:
        raise ValueError(f"{array.size:,} taps pass the limit of {MAX_TAPS}.")
    if key == "profile_db" and (np.iscomplexobj(array) or abs(array).max() > 300):
        raise ValueError("a profile is each tap's mean power in dB. Use real numbers from -300 to 300.")
    return array.ravel().copy()


def _as_matrix(array: Array, section: ChannelSection) -> Array:
    if array.ndim > 2 or (array.ndim == 1 and array.size > 1):
        raise ValueError(f"an array of shape {array.shape} is ambiguous. Give one row per receive antenna.")
    array = np.atleast_2d(array)
    rx, tx = array.shape
    if (section.rx or rx, section.tx or tx) != (rx, tx):
        raise ValueError(f"it is {rx} x {tx} (receive by transmit), which contradicts rx or tx. Remove them.")
    if rx > MAX_RX or tx > MAX_TX:
        raise ValueError(f"{rx} x {tx} passes the limit of {MAX_RX} x {MAX_TX} antennas.")
    return array


def _written(array: Array) -> list[Any]:
    """Nested lists that YAML and JSON can hold, and that read back exactly."""
    if array.ndim > 1:
        return [_written(row) for row in array]
    return [x if isinstance(x, float) else f"{x.real!r}{x.imag:+}j" for x in array.tolist()]
