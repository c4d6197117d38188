"""Running configs, and reading their results as arrays."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import yaml

from csdsim._arrays import Array
from csdsim._campaign import store
from csdsim._campaign.campaign import Options, run_campaign
from csdsim._campaign.merge import merge_files
from csdsim._config.setup import ConfigSource, load_setup
from csdsim._errors import InputError
from csdsim._experiments.bler.tables import crossing_table
from csdsim._experiments.exit.tables import trajectory_table, tunnel_table
from csdsim._experiments.registry import experiment
from csdsim._report import plots
from csdsim._report.notes import caveats
from csdsim._results.record import Record
from csdsim._results.table import Table

PathLike = str | os.PathLike[str]


class Result:
    """What `run`, `run_exit`, `run_gmi`, `load` and `merge` return.

    Each table is a dict of one-dimensional arrays, named as the columns of `csdsim show`.
    """

    def __init__(self, _record: Record) -> None:
        self._record = _record
        self._table_notes: list[str] = []

    def __repr__(self) -> str:
        return f"<csdsim.Result of {self.kind}: {', '.join(self.labels)}>"

    @property
    def kind(self) -> str:
        """The command that made it: run, exit or gmi."""
        return self._record.kind

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config of the latest run."""
        return dict(yaml.safe_load(self._record.config))

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(curve.label for curve in self._record.curves))

    @property
    def notes(self) -> list[str]:
        """Skipped SNRs, unfinished points, designs that did not converge, and any on the last at_bler."""
        return caveats(self._record) + self._table_notes

    def table(self) -> dict[str, Array]:
        """Every curve."""
        return _arrays(experiment(self.kind).table(self._record))

    def curve(self, label: str, iteration: int | None = None) -> dict[str, Array]:
        """One curve's rows. For BLER, those after the given global iteration, or else the last."""
        if label not in self.labels:
            raise InputError(f"there is no curve {label!r}. Choose from: {', '.join(self.labels)}.")
        table = self.table()
        wanted = next(iter(table.values())).astype(str) == label
        if "iteration" in table:
            last = self._record.link["receiver"]["global_iterations"]
            if iteration not in (None, *range(1, last + 1)):
                raise InputError(f"iteration must be from 1 to {last}, not {iteration!r}.")
            wanted &= table["iteration"] == (iteration or last)
        elif iteration is not None:
            raise InputError(f"a curve of `{self.kind}` has no iterations.")
        return {name: column[wanted] for name, column in table.items()}

    def at_bler(self, bler: float) -> dict[str, Array]:
        """The SNR that each curve needs after each iteration, and its gap to MAP, with intervals."""
        table = crossing_table(self._record, bler)
        self._table_notes = list(table.notes)
        return _arrays(table)

    def trajectories(self) -> dict[str, Array]:
        """The real receiver's information after each global iteration."""
        return _arrays(trajectory_table(self._record))

    def tunnels(self) -> dict[str, Array]:
        """Whether each EXIT tunnel is open, and what any threshold search found."""
        return _arrays(tunnel_table(self._record))

    def plot(self, path: PathLike, iteration: int | None = None) -> None:
        """Draw it in a .png, .pdf or .svg file. For BLER, `iteration` draws that one alone."""
        plots.plot([("", self._record)], Path(path), iteration)


def _arrays(table: Table) -> dict[str, Array]:
    return {name: np.array([row[name] for row in table.rows]) for name in table.columns}


class RunOptions(TypedDict, total=False):
    output: PathLike | None
    workers: int | None
    overrides: Sequence[str]
    overwrite: bool
    scheduler: str | None
    progress: bool


def run(config: ConfigSource, **options: Unpack[RunOptions]) -> Result:
    """Measure BLER and BER for a YAML file or a dict.

    The options are those of the command line: `output` (by default nothing is saved), `workers`,
    `overrides` (a list of "key.path=value"), `overwrite`, `scheduler` and `progress`.
    """
    return _simulate("run", config, **options)


def run_exit(config: ConfigSource, **options: Unpack[RunOptions]) -> Result:
    """Measure EXIT curves and trajectories. The options are those of `run`."""
    return _simulate("exit", config, **options)


def run_gmi(config: ConfigSource, **options: Unpack[RunOptions]) -> Result:
    """Compute GMI and capacity. The options are those of `run`."""
    return _simulate("gmi", config, **options)


def _simulate(
    kind: str,
    config: ConfigSource,
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    setup = load_setup(config, kind, [overrides] if isinstance(overrides, str) else overrides)
    for notice in setup.notices:
        warnings.warn(notice, stacklevel=3)
    path = None if output is None else Path(output)
    return Result(run_campaign(setup, Options(path, workers, scheduler, overwrite, progress)))


def load(path: PathLike) -> Result:
    """Read a result file, which may still be running."""
    return Result(store.load(Path(path)))


def merge(paths: Sequence[PathLike], output: PathLike, *, overwrite: bool = False) -> Result:
    """Add up result files of one link. No block is counted twice."""
    return Result(merge_files([Path(path) for path in paths], Path(output), overwrite))
