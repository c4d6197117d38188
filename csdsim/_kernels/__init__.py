"""Chooses, at run time, the build of the vectorised kernels that suits this processor."""

import functools
import importlib
import os
from typing import Any

from csdsim._errors import CsdsimError, InputError

try:
    scalar: Any = importlib.import_module("csdsim._kernels.scalar")
except ModuleNotFoundError:
    raise CsdsimError(
        "csdsim was imported from its source folder, which holds no compiled kernels. "
        "Run Python from another folder, or run `make setup` and use .venv/bin/python."
    ) from None

_KNOWN = ("baseline", "avx2", "avx512")


def available() -> list[str]:
    """The instruction sets that this processor runs, slowest first."""
    return list(scalar.instruction_sets())


def instruction_set() -> str:
    """The one named by CSDSIM_SIMD, or else the fastest."""
    asked = os.environ.get("CSDSIM_SIMD", "").strip().lower()
    if asked and asked not in available():
        problem = "is not supported by this processor" if asked in _KNOWN else "is not known"
        raise InputError(f"CSDSIM_SIMD={asked} {problem}. Use {', '.join(available())}, or unset it.")
    return asked or available()[-1]


def vectorised() -> Any:
    """The compiled form of ext/kernels.pyx for the instruction set in use."""
    return _load(instruction_set())


@functools.cache
def _load(name: str) -> Any:
    return importlib.import_module(f"csdsim._kernels._{name}")
