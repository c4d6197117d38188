"""A design from outside the package: a function, or its name as file.py:function."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csdsim._design.operators import Algebra
from csdsim._design.problem import Design, TunedProblem
from csdsim._errors import InputError
from csdsim._keys.section import Place, blame
from csdsim._own.failures import guarded
from csdsim._own.objects import PREFIX, Packed, is_object
from csdsim._own.sources import NamedFunction
from csdsim._receiver.base import Demodulator, Target
from csdsim._receiver.settings import Method
from csdsim._receiver.shortening import Shortening
from csdsim._receiver.trellis_keys import TrellisSection


@dataclass(frozen=True)
class OwnDesign:
    source: NamedFunction | Packed

    def __call__(self, problem: TunedProblem) -> Design:
        function = self.source.load()
        design = guarded(self.source.origin, lambda: function(problem))
        if fault := _fault(design, problem):
            raise InputError(f"the design {self.source.name} {fault}.")
        assert isinstance(design, Design)
        return design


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
    type: Any

    def build(self, target: Target, place: Place) -> Demodulator:
        with blame("type"):
            source = (
                Packed.of(self.type) if is_object(self.type) else NamedFunction.find(self.type, place.folder)
            )
        name = PREFIX + source.name if is_object(self.type) else self.type
        settings = self.settings(Method(OwnDesign(source)), target, place)
        return Shortening(
            target, settings, {"type": name, **source.hashes} | self.identity(settings) | {"type": name}
        )


def section_if_own(name: Any) -> type[OwnDesignSection] | None:
    return OwnDesignSection if callable(name) or (isinstance(name, str) and ":" in name) else None
