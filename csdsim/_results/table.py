"""Rows as aligned text, CSV or JSON. The column names are public: scripts read them."""

import csv
import io
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_TEXT_FORMATS = {
    **dict.fromkeys(("bler", "bler_low", "bler_high", "ber", "channel_mse"), ".2e"),
    **dict.fromkeys(("snr_db", "ebn0_db", "snr_low", "snr_high", "gap_db", "gap_low", "gap_high"), ".2f"),
    **dict.fromkeys(("closed_at_db", "open_at_db", "loss_db"), ".2f"),
    "decoder_iterations": ".1f",
    **dict.fromkeys(("gmi_bits", "gmi_stderr", "feedback"), ".5g"),
}
_ONLY_IF_ANY = (
    "channel_mse",
    "undetected_errors",
    "decoder_iterations",
    "unconverged",
    "undefined",
    "closed_at_db",
    "open_at_db",
)


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[dict[str, Any]]
    """A value that is not defined is NaN."""
    notes: Sequence[str] = ()


def make_table(columns: str, rows: list[dict[str, Any]], notes: Sequence[str] = ()) -> Table:
    names = columns.split()
    plain = [{name: np.asarray(row.get(name, math.nan)).item() for name in names} for row in rows]
    return Table(names, plain, notes)


def _missing(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def as_text(table: Table) -> str:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return "-" if _missing(value) else format(value, _TEXT_FORMATS.get(name, ".4f"))
        return str(value)

    columns = []
    for name in table.columns:
        values = [row[name] for row in table.rows]
        if name in _ONLY_IF_ANY and all(_missing(value) or str(value) == "0" for value in values):
            continue
        cells = [name, *(cell(name, value) for value in values)]
        align = str.ljust if values and isinstance(values[0], str) else str.rjust
        width = max(map(len, cells))
        columns.append([align(text, width) for text in cells])
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))


def as_csv(table: Table) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return "" if _missing(value) else f"{value:.12g}"
        # A spreadsheet would run such a label as a formula.
        return (
            "'" + value
            if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            else value
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [table.columns, *(map(cell, row.values()) for row in table.rows)]
    )
    return text.getvalue()


def as_json(table: Table) -> str:
    rows = [{name: None if _missing(value) else value for name, value in row.items()} for row in table.rows]
    return json.dumps(rows, indent=1) + "\n"
