"""Intersymbol interference: fixed taps, or fading ones."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from csdsim._channels.base import MAX_TAPS, Channel
from csdsim._channels.coefficients import (
    FILE_KEYS,
    NAMED_TAPS,
    CoefficientSection,
    as_vector,
    linear_gains,
    powers_db,
    written,
)
from csdsim._channels.laws import Fixed, Rayleigh
from csdsim._channels.own_law import OwnLaw, probe
from csdsim._channels.toeplitz import Toeplitz
from csdsim._keys.section import Place, blame, whole

_NOT_SYMBOL_SPACED = {
    "taps": "its column '{}' holds times, and taps must count up in ones, a symbol apart. For an oversampled "
    "response, add `samples_per_symbol`.",
    "profile_db": "its column '{}' holds delays, and profile_db is for taps a symbol apart. "
    "Give the file as `profile`, with a `symbol_rate`.",
}


class IsiSection(CoefficientSection):
    taps: Any = None
    profile_db: Any = None
    law: Any = None
    zero_taps: tuple[Annotated[int, whole(0, 1 << 24)], Annotated[int, whole(0, 1 << 24)]] = (0, 0)

    examples = [{"taps": "proakis-b"}, {"taps": [0.8, "0.3+0.4i"]}, {"profile_db": [0, -3, -6]}]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.law is not None:
            self.allow_only("a channel with a law of its own", "law")
        elif self.profile_db is not None:
            self.allow_only("an ISI channel with profile_db", "profile_db", *FILE_KEYS)
        else:
            self.require("an ISI channel with no profile_db", "taps")
        return self

    def build(self, place: Place) -> Channel:
        if self.law is not None:
            with blame("law"):
                function, example = probe(self.law)
                structure = _structure(len(as_vector(example)))
            law = OwnLaw(function, example.shape, (1, 1, structure.length))
            return Channel(structure, law, {"type": self.type, "law": function.reference})
        key = "taps" if self.taps is not None else "profile_db"
        with blame(key):
            table = self.table(key, place)
            if table.times is not None:
                raise ValueError(_NOT_SYMBOL_SPACED[key].format(table.time_name))
            given = as_vector(linear_gains(table)) if key == "taps" else powers_db(table)
            gains = given if key == "taps" else 10 ** (given / 20)
            gains = gains / self.scale(gains, 1, key, place)
            first, last = np.flatnonzero(gains)[[0, -1]].tolist()
            kept, zeros = slice(first, last + 1), (first, len(gains) - 1 - last)
            structure = _structure(last + 1 - first)
        if any(zeros):
            place.notices.append(
                f"channel.{key}: trimmed {zeros[0]} leading and {zeros[1]} trailing zero taps, "
                f"which leaves {structure.length}."
            )
        identity = {"type": self.type, key: written(given[kept]), "normalize": self.normalize}
        if key == "profile_db":
            return Channel(structure, Rayleigh(gains[None, None, kept]), identity)
        silence = [a + b for a, b in zip(zeros, self.zero_taps, strict=True)]
        identity |= {"zero_taps": silence} if any(silence) else {}
        return Channel(structure, Fixed(gains[None, None, kept]), identity, (silence[0], silence[1]))

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        if "law" in identity:
            return "fading ISI"
        if "profile_db" in identity:
            return f"{len(identity['profile_db'])}-tap Rayleigh ISI"
        names = [name for name, taps in NAMED_TAPS.items() if list(taps) == identity["taps"]]
        return names[0].title().replace("Epr", "EPR") if names else f"{len(identity['taps'])}-tap ISI"


def _structure(length: int) -> Toeplitz:
    if length > MAX_TAPS:
        raise ValueError(f"{length:,} taps pass the limit of {MAX_TAPS}.")
    return Toeplitz(1, 1, length)
