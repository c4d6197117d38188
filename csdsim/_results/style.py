"""One colour and marker for each demodulator, in every figure."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

# Okabe and Ito's colours, which stay apart for most colour-blind readers. Markers do so in grey.
_BY_TYPE = {
    "map": ("#000000", "o"),
    "capacity": ("#000000", ""),
    "lmmse-pic": ("#CC79A7", "D"),
    "method-1": ("#009E73", "v"),
    "method-2": ("#0072B2", "s"),
    "method-3": ("#D55E00", "^"),
    "static": ("#777777", "X"),
    "ep": ("#E69F00", "*"),
    "ezf": ("#56B4E9", "<"),
    "k-best": ("#882255", "d"),
    "genie": ("#444444", "+"),
    "tmf": ("#8C510A", ">"),
}
_OWN_DESIGN = ("#6A3D9A", "P")
_SPARES = (
    ("#56B4E9", "p"),
    ("#332288", "h"),
    ("#999933", "d"),
    ("#882255", "P"),
    ("#44AA99", "H"),
    ("#AA4499", "8"),
)
_DASHES = ((0, (1, 1.6)), (0, (4.5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))

Style = dict[str, Any]


def styles(types: Iterable[str]) -> list[Style]:
    """A second curve of one type has hollow markers, and further ones take spare styles."""
    seen: Counter[tuple[str, str]] = Counter()
    spares, chosen = 0, []
    for name in types:
        colour, marker = base = _BY_TYPE.get(name, _OWN_DESIGN)
        if seen[base] >= 2:
            colour, marker = _SPARES[spares % len(_SPARES)]
            spares += 1
        face = "white" if seen[base] else colour
        size = 7.5 if marker == "*" else 4.2 if marker in "sD" else 5
        chosen.append({"color": colour, "marker": marker, "markerfacecolor": face, "markersize": size})
        seen[base] += 1
    return chosen


def iteration_lines(iterations: int) -> dict[int, Any]:
    """The iterations to draw, from 1, with their line styles. The last is solid."""
    earlier = list(range(1, iterations))[: len(_DASHES)]
    return dict(zip(earlier, _DASHES, strict=False)) | {iterations: "-"}
