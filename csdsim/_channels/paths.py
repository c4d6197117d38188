"""Paths at real delays, as a config gives them."""

from typing import Annotated, Any

import numpy as np

from csdsim._arrays import Array
from csdsim._channels.coefficients import as_vector, checked, powers_db, written
from csdsim._channels.profiles import PROFILES
from csdsim._channels.pulses import raised_cosine
from csdsim._errors import KeyProblem
from csdsim._files.columns import role_of, unit_of
from csdsim._files.source import FileSection, inline
from csdsim._keys import values
from csdsim._keys.section import Place, blame, number

PATH_KEYS = ("symbol_rate", "rolloff", "tail_loss")
_MAX_PATHS = 1000
_REACH = 600
"""Symbols that a pulse is followed for, each side."""


class PathSection(FileSection):
    profile: str | None = None
    profile_db: Any = None
    delays_ns: Any = None
    delay_spread_ns: Annotated[float | None, number(1e-3, 1e9)] = None
    symbol_rate: Annotated[float | None, number(1e-3, 1e13)] = None
    rolloff: Annotated[float, number(0, 1)] = 0.22

    def paths(self, place: Place) -> tuple[Array, Array, dict[str, Any]]:
        """Each path's power in dB, its (paths, taps) pulse, and the keys that say so."""
        self.require("a profile of delays", "symbol_rate")
        assert self.symbol_rate
        key = "delays_ns" if self.profile is None else "profile"
        name = next(
            (name for name in PROFILES if values.squash(name) == values.squash(self.profile or "")), None
        )
        if (self.delay_spread_ns is None) == (name or "").startswith("tdl"):
            raise KeyProblem("delay_spread_ns", "the TDL profiles need this key, and no others take it.")
        with blame(key):
            if name:
                delays_ns, powers = np.array(PROFILES[name]).T * [[self.delay_spread_ns or 1], [1]]
                keys: dict[str, Any] = {"profile": name} | (
                    {"delay_spread_ns": self.delay_spread_ns} if self.delay_spread_ns else {}
                )
            else:
                delays_ns, powers = self._read(place)
                keys = {"delays_ns": written(delays_ns), "profile_db": written(powers)}
            delays = (delays_ns - delays_ns.min()) * 1e-9 * self.symbol_rate
            if delays.max() > 4 * _REACH:
                raise ValueError(
                    f"its paths are {delays.max():.3g} symbols apart. Check the units and symbol_rate."
                )
        pulses = raised_cosine(np.arange(-_REACH, delays.max() + _REACH) - delays[:, None], self.rolloff)
        return powers, pulses, keys | {"symbol_rate": self.symbol_rate, "rolloff": self.rolloff}

    def _read(self, place: Place) -> tuple[Array, Array]:
        if self.profile is None:
            with blame("profile_db"):
                table = self.table("profile_db", place)
            delays_ns = as_vector(checked(inline(self.delays_ns)))
        else:
            table = self.table("profile", place, names=PROFILES)
            unit = unit_of(table.time_name)
            if table.times is None or unit is None or table.values.shape[1] != 1:
                raise ValueError(
                    "a profile's file needs two columns under a header that gives their units, such as "
                    "`delay_ns,power_db`. Or give delays_ns and profile_db as lists."
                )
            if "db" not in table.names[0] or role_of(table.names[0]) != "polar":
                raise ValueError(
                    f"its column '{table.names[0]}' must say that it is in dB, as power_db does."
                )
            delays_ns = checked(table.times) * (unit / 1e-9)
        powers = powers_db(table)
        if len(delays_ns) != len(powers) or np.iscomplexobj(delays_ns) or len(powers) > _MAX_PATHS:
            raise ValueError(
                f"give one real delay for each of the {len(powers)} powers, and at most {_MAX_PATHS:,}."
            )
        return delays_ns, powers
