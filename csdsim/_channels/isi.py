"""Intersymbol interference: fixed taps, or fading ones."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from csdsim._arrays import Array
from csdsim._channels.base import MAX_TAPS, Channel
from csdsim._channels.coefficients import FILE_KEYS, NAMED_TAPS, CoefficientSection, written
from csdsim._channels.laws import Fixed, Rayleigh
from csdsim._channels.own_law import OwnLaw, probe
from csdsim._channels.toeplitz import Toeplitz
from csdsim._keys.section import Place, blame


class IsiSection(CoefficientSection):
    taps: Any = None
    profile_db: Any = None
    law: Any = None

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
                length = len(_as_vector(example))
            law = OwnLaw(function, example.shape, (1, 1, length))
            return Channel(Toeplitz(1, 1, length), law, {"type": self.type, "law": function.reference})
        key = "taps" if self.taps is not None else "profile_db"
        with blame(key):
            given = _as_vector(self.numbers(key, place))
            if key == "profile_db" and (np.iscomplexobj(given) or abs(given).max() > 300):
                raise ValueError(
                    "a profile is each tap's mean power in dB. Use real numbers from -300 to 300."
                )
            gains = given if key == "taps" else 10 ** (given / 20)
            gains = gains[None, None] / self.scale(gains, 1, key, place)
        identity = {"type": self.type, key: written(given), "normalize": self.normalize}
        return Channel(
            Toeplitz(1, 1, len(given)), Fixed(gains) if key == "taps" else Rayleigh(gains), identity
        )

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        if "law" in identity:
            return "fading ISI"
        if "profile_db" in identity:
            return f"{len(identity['profile_db'])}-tap Rayleigh ISI"
        names = [name for name, taps in NAMED_TAPS.items() if list(taps) == identity["taps"]]
        return names[0].title().replace("Epr", "EPR") if names else f"{len(identity['taps'])}-tap ISI"


def _as_vector(array: Array) -> Array:
    if array.size != max(array.shape, default=1):
        raise ValueError(
            f"an array of shape {array.shape} is ambiguous. Give one row or one column, with complex numbers "
            "as 0.3+0.4i, or put the header `re,im` over two columns of a text file."
        )
    if array.size > MAX_TAPS:
        raise ValueError(f"{array.size:,} taps pass the limit of {MAX_TAPS}.")
    return array.ravel().copy()
