"""Chooses, at run time, the build of the kernels that suits this processor."""

import functools
import importlib
import importlib.util
import os
from types import ModuleType
from typing import TYPE_CHECKING, cast

from csdsim._errors import CsdsimError, InputError

if TYPE_CHECKING:
    from csdsim._kernels.interface import Kernels

_LANES = {"baseline": 4, "avx2": 8, "avx512": 16}
_BY_LANES = {count: name for name, count in _LANES.items()}


@functools.cache
def available() -> tuple[str, ...]:
    """The instruction sets that are compiled and that this processor runs, slowest first."""
    return tuple(name for name in _supported() if importlib.util.find_spec(f"{__name__}._{name}"))


def instruction_set() -> str:
    """The one named by CSDSIM_SIMD, or else the fastest."""
    asked = os.environ.get("CSDSIM_SIMD", "").strip().lower()
    if asked and asked not in _supported():
        problem = "is not supported by this processor" if asked in _LANES else "is not known"
        raise InputError(f"CSDSIM_SIMD={asked} {problem}. Use {', '.join(_supported())}, or unset it.")
    chosen = asked or (available() or _supported())[-1]
    if chosen not in available():
        raise CsdsimError(
            f"the {chosen} kernels are not compiled, because `make run` compiles only those that its own "
            "machine would choose. Run `make setup` for the rest."
        )
    return chosen


def lanes() -> int:
    return _LANES[instruction_set()]


def kernels(most_lanes: int = 16) -> "Kernels":
    """The functions of ext/bindings, for the instruction set in use or a narrower one."""
    return cast("Kernels", _load(_BY_LANES[min(lanes(), most_lanes)]))


def _supported() -> list[str]:
    return [name for name, count in _LANES.items() if count <= _load("processor").NATIVE_LANES]


@functools.cache
def _load(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"{__name__}._{name}")
    except ModuleNotFoundError:
        raise CsdsimError(
            "csdsim was imported from its source folder, which holds no compiled kernels. "
            "Run Python from another folder, or run `make setup` and use .venv/bin/python."
        ) from None
