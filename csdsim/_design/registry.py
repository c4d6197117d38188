"""The built-in designs by name. A new design is one function and one line here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from csdsim._design import baselines, ep
from csdsim._design.method3 import method_3
from csdsim._design.optimised import method_1, method_2
from csdsim._design.problem import Design, Problem


@dataclass(frozen=True)
class Method:
    design: Callable[[Problem], Design]
    cancels: bool = True
    """Whether it uses the feedback, and so must be redesigned as that changes."""
    memory: Literal["chosen", "none", "full"] = "chosen"
    options: tuple[str, ...] = ()
    """The config keys that it alone takes."""
    has_gmi: bool = True
    needs_full_rank: bool = False


METHODS = {
    "map": Method(baselines.matched_filter, cancels=False, memory="full"),
    "lmmse-pic": Method(method_3, memory="none"),
    "method-1": Method(method_1),
    "method-2": Method(method_2, options=("ic_gap", "ic_shape")),
    "method-3": Method(method_3),
    "static": Method(baselines.static, cancels=False),
    "ezf": Method(baselines.extended_zero_forcing, cancels=False, needs_full_rank=True),
    "tmf": Method(baselines.matched_filter, cancels=False),
    "ep": Method(ep.first_pass, options=("passes", "step"), has_gmi=False),
}
