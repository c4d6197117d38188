"""A design from outside the package, named as file.py:function or module:function."""

import hashlib
import importlib
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from csdsim._design.operators import Algebra
from csdsim._design.problem import Design, Problem, TunedProblem
from csdsim._errors import InputError
from csdsim._keys.section import Place, blame
from csdsim._keys.text import decode, read_bytes
from csdsim._receiver.base import Demodulator, Target
from csdsim._receiver.settings import Method
from csdsim._receiver.shortening import Shortening
from csdsim._receiver.trellis_keys import TrellisSection

_MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class UserDesign:
    """A file travels as its text, so a worker needs no copy of it. A module must be importable there."""

    origin: str
    function: str
    source: str
    is_file: bool

    @classmethod
    def find(cls, reference: str, folder: Path) -> "UserDesign":
        origin, _, function = reference.rpartition(":")
        path = folder / (origin if origin.endswith(".py") else origin + ".py")
        if origin.endswith(".py") or (origin.isidentifier() and len(origin) < 200 and path.is_file()):
            design = cls(str(path), function, decode(read_bytes(path, _MAX_BYTES)), True)
        elif origin == "__main__":
            raise InputError("a worker cannot import __main__. Put the design in a file of its own.")
        else:
            file = getattr(_guarded(origin, lambda: importlib.import_module(origin)), "__file__", None)
            design = cls(origin, function, decode(read_bytes(Path(file), _MAX_BYTES)) if file else "", False)
        _load(design)
        return design

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()[:16]

    def __call__(self, problem: TunedProblem) -> Design:
        function = _load(self)
        design = _guarded(self.origin, lambda: function(problem))
        if fault := _fault(design, problem):
            raise InputError(f"{self.origin}:{self.function} {fault}.")
        assert isinstance(design, Design)
        return design


@cache
def _load(design: UserDesign) -> Callable[[Problem], object]:
    def execute() -> types.ModuleType:
        if not design.is_file:
            return importlib.import_module(design.origin)
        module = types.ModuleType(f"_csdsim_design_{design.fingerprint}")
        module.__file__ = design.origin
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(design.source, design.origin, "exec"), module.__dict__)
        return module

    function: Callable[[Problem], object] | None = getattr(
        _guarded(design.origin, execute), design.function, None
    )
    if not callable(function):
        raise InputError(f"{design.origin} has no function named {design.function!r}.")
    return function


def _guarded(origin: str, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == origin
        ]
        where = f"{origin}, line {lines[-1]}," if lines else origin
        raise InputError(f"{where} raised {type(error).__name__}: {error}") from error


def _fault(design: object, problem: TunedProblem) -> str | None:
    """What is wrong with a design that the BCJR would otherwise run on without complaint."""
    if not isinstance(design, Design):
        return f"returned {type(design).__name__}, not a csdsim.Design"
    J, batch = problem.J, max(len(problem.J.values), len(problem.P.values))
    for name in "GWR":
        operator: Algebra | None = getattr(design, name)
        if operator is None and name != "G":
            continue
        if (
            operator is None
            or type(operator) is not type(J)
            or operator.values.shape[1:] != J.values.shape[1:]
        ):
            return f"returned a {name} that is not an operator like problem.J"
        if len(operator.values) not in (1, batch) or not np.isfinite(operator.values).all():
            return f"returned a {name} with the wrong batch size, or with NaN or infinity"
    G = design.G
    allowed = 1e-6 * (1 + abs(G.values).max())
    if abs((G - G.H).values).max() > allowed:
        return "returned a G that is not Hermitian"
    if abs((G - G.band(problem.memory)).values).max() > allowed:
        return f"returned a G that is wider than memory {problem.memory}. Use G.band(problem.memory)"
    if problem.tuning.real and abs(G.rows(problem.memory).imag).max() > allowed:
        return "returned a complex G for a real channel, whose trellis is real"
    return None


class OwnDesignSection(TrellisSection):
    def build(self, target: Target, place: Place) -> Demodulator:
        with blame("type"):
            design = UserDesign.find(self.type, place.folder)
        settings = self.settings(Method(design), target, place)
        identity = {"type": self.type, "source_sha256": design.fingerprint} | self.identity(settings)
        return Shortening(target, settings, identity)
