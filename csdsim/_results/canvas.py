"""What all figures share: size, fonts, a legend clear of the data, and saving."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csdsim._arrays import Array
from csdsim._errors import InputError
from csdsim._results.files import replace_whole
from csdsim._results.record import Curve, Record
from csdsim._results.style import Style

if TYPE_CHECKING:  # matplotlib is slow to import, and a worker never draws
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg")
_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.9,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.usetex": False,
}

LegendEntry = tuple["Artist", str]


@dataclass(frozen=True)
class Series:
    record: Record
    curve: Curve
    label: str
    style: Style

    def columns(self, *names: str) -> tuple[Array, ...]:
        return self.record.columns(self.curve, *names)


def _import_matplotlib() -> Any:
    """A program started from Jupyter inherits its backend, and matplotlib will not import without it."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    import matplotlib

    if backend is not None:
        os.environ["MPLBACKEND"] = backend
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextmanager
def canvas(path: Path, width: float = 7.2, height: float = 4.4) -> Iterator["Figure"]:
    """A figure that is saved to `path` at the end. Sizes are in inches."""
    matplotlib = _import_matplotlib()
    from matplotlib.figure import Figure

    suffix = path.suffix.lower()[1:]
    if suffix not in _FORMATS:
        raise InputError(f"cannot draw {path}: end its name in .png, .pdf or .svg.")
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        image = io.BytesIO()
        figure.savefig(image, format=suffix, dpi=200)
    replace_whole(path, image.getvalue())


def entry(label: str, **style: Any) -> LegendEntry:
    from matplotlib.lines import Line2D

    return Line2D([], [], **style), label


def add_legend(figure: "Figure", entries: Sequence[LegendEntry]) -> None:
    """Labels are set afterwards, as plain text: matplotlib would act on a $ or a leading _."""
    legend = figure.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), loc="outside right center"
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
