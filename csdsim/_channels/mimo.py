"""Flat MIMO: a fixed matrix, or a fading one."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from csdsim._arrays import Array
from csdsim._channels.base import MAX_RX, MAX_TX, Channel
from csdsim._channels.coefficients import CoefficientSection, linear_gains, written
from csdsim._channels.flat import Flat
from csdsim._channels.laws import Fixed, Rayleigh
from csdsim._channels.own_law import OwnLaw, probe
from csdsim._keys.section import Place, blame, whole


class MimoSection(CoefficientSection):
    rx: Annotated[int | None, whole(1, MAX_RX)] = None
    tx: Annotated[int | None, whole(1, MAX_TX)] = None
    matrix: Any = None
    law: Any = None

    examples = [{"rx": 3, "tx": 3}, {"matrix": [[1, "0.5i"], [0.3, 1]]}]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.law is not None:
            self.allow_only("a channel with a law of its own", "law", "rx", "tx")
        elif self.matrix is None:
            self.allow_only("a Rayleigh MIMO channel", "rx", "tx", "normalize")
            self.require("a MIMO channel with no matrix", "rx", "tx")
        return self

    def build(self, place: Place) -> Channel:
        if self.law is not None:
            with blame("law"):
                function, example = probe(self.law)
                shape = self._as_matrix(example).shape
            own = OwnLaw(function, example.shape, shape)
            return Channel(Flat(*shape), own, {"type": self.type, "law": function.reference})
        if self.matrix is None:
            assert self.rx and self.tx
            law = Rayleigh(np.full((self.rx, self.tx), self.tx**-0.5 if self.normalize else 1.0))
            identity = {"type": self.type, "rx": self.rx, "tx": self.tx, "normalize": self.normalize}
            return Channel(Flat(self.rx, self.tx), law, identity)
        with blame("matrix"):
            table = self.table("matrix", place, is_matrix=True, rows=self.rx)
            if table.times is not None:
                raise ValueError(f"its column '{table.time_name}' holds times, which a matrix does not have.")
            if len(table.names) == 2 and table.values.shape[1] == 1 and len(table.values) > 1:
                raise ValueError(
                    "one re, im pair is ambiguous for a matrix: a single column, or a list of the entries. "
                    "Write one row per receive antenna, with entries such as 0.3+0.4i."
                )
            given = self._as_matrix(linear_gains(table))
            gains = given / self.scale(given, len(given), "matrix", place)
        identity = {"type": self.type, "matrix": written(given), "normalize": self.normalize}
        return Channel(Flat(*gains.shape), Fixed(gains), identity)

    def _as_matrix(self, array: Array) -> Array:
        if array.ndim > 2 or (array.ndim == 1 and array.size > 1):
            raise ValueError(
                f"an array of shape {array.shape} is ambiguous. Give one row per receive antenna."
            )
        array = np.atleast_2d(array)
        rx, tx = array.shape
        if (self.rx or rx, self.tx or tx) != (rx, tx):
            raise ValueError(
                f"it is {rx} x {tx} (receive by transmit), which contradicts rx or tx. Remove them."
            )
        if rx > MAX_RX or tx > MAX_TX:
            raise ValueError(f"{rx} x {tx} passes the limit of {MAX_RX} x {MAX_TX} antennas.")
        return array

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        if "law" in identity:
            return "fading MIMO"
        if "matrix" in identity:
            return f"fixed {len(identity['matrix'])}x{len(identity['matrix'][0])} MIMO"
        return f"{identity['rx']}x{identity['tx']} Rayleigh MIMO"
