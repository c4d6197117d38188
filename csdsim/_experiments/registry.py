"""The experiments. A new one is a module in this folder with an EXPERIMENT, and a line here.

Each becomes a command. Nothing is imported until it is used, so that --help is quick.
"""

import importlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csdsim._experiments.base import Experiment


@dataclass(frozen=True)
class Listing:
    module: str
    help: str
    example: str | None = None
    """The bundled config that runs when none is given."""
    flags: dict[str, str] = field(default_factory=dict)
    """Keys of its section that a flag of the same name turns on, each with its help."""


EXPERIMENTS = {
    "run": Listing("bler", "Measure BLER and BER against SNR. The same command resumes."),
    "exit": Listing(
        "exit",
        "Measure EXIT curves and trajectories. With no config, Fig. 9.",
        "fig9",
        {"find_threshold": "Search for the SNR at which each tunnel opens."},
    ),
    "gmi": Listing("gmi", "Compute GMI and capacity. With no config, Fig. 6.", "fig6"),
    "rates": Listing("rates", "Measure achievable rates for the real constellation."),
}
USUAL = "run"
"""What a config is taken to be for, unless its sections say otherwise."""


def experiment(kind: str) -> "Experiment[Any]":
    found: Experiment[Any] = importlib.import_module(f"{__package__}.{EXPERIMENTS[kind].module}").EXPERIMENT
    return found
