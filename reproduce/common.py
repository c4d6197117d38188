"""Reading and writing the CSV files under results/."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from csdsim._arrays import Array

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"

Columns = dict[str, Array]


def read(name: str) -> Columns:
    """Columns of floats where they can be, and of text otherwise."""
    with (RESULTS / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns = {}
    for key in rows[0]:
        try:
            columns[key] = np.array([float(row[key] or "nan") for row in rows])
        except ValueError:
            columns[key] = np.array([row[key] for row in rows])
    return columns


def where(columns: Columns, **wanted: object) -> Columns:
    chosen = np.all([columns[key] == value for key, value in wanted.items()], axis=0)
    return {key: column[chosen] for key, column in columns.items()}


def write(name: str, header: str, rows: list[tuple[Any, ...]]) -> None:
    with (RESULTS / f"{name}.csv").open("w", encoding="utf-8") as file:
        cells = [[f"{cell:.8g}" if isinstance(cell, float) else cell for cell in row] for row in rows]
        csv.writer(file, lineterminator="\n").writerows([header.split(), *cells])
