"""The command line. Numerics are imported inside the commands, so that --help is quick."""

import inspect
import io
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import csdsim
from csdsim._errors import CsdsimError, InputError
from csdsim._experiments.registry import EXPERIMENTS, USUAL, Listing, experiment

if TYPE_CHECKING:
    from csdsim._results.record import Record

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

ConfigFile = Annotated[Path, typer.Argument(help="A YAML config.", show_default=False)]
OptionalConfig = Annotated[Path | None, typer.Argument(help="A YAML config.", show_default=False)]
ResultFiles = Annotated[list[Path], typer.Argument(help="Result files.", show_default=False)]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="The HDF5 file, by default under results/.")
]
Workers = Annotated[int | None, typer.Option(help="Local processes, by default one per usable core.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a config key.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Discard what the output file holds.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show neither the set-up nor progress.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw no plot beside the HDF5 file.")]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _print_version(asked: bool) -> None:
    if asked:
        from csdsim._kernels import instruction_set

        print(f"csdsim {csdsim.__version__} ({instruction_set()})")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and instruction set."
        ),
    ] = False,
) -> None:
    """Link-level simulation of iterative receivers with channel-shortening demodulators."""


def _simulate(
    kind: str,
    config: ConfigFile,
    output: Output = None,
    workers: Workers = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    scheduler: Scheduler = None,
    no_plot: NoPlot = False,
    **flags: bool,
) -> None:
    from csdsim import _bundled
    from csdsim._campaign.campaign import Options, run_campaign
    from csdsim._config.setup import load_setup
    from csdsim._report.summary import describe

    config = config or Path(str(_bundled.find(EXPERIMENTS[kind].example or "")))
    switched = [f"{experiment(kind).key}.{flag}=true" for flag, given in flags.items() if given]
    setup = load_setup(config, kind, [*(overrides or []), *switched])
    output = output or Path("results") / f"{config.stem}{'' if kind == USUAL else '_' + kind}.h5"
    if output.suffix.lower() in (".png", ".pdf", ".svg", ".csv", ".yaml", ".yml"):
        raise InputError(f"-o {output}: the output is an HDF5 file. End its name in .h5.")
    _notes(setup.notices)
    if not quiet:
        print(*describe(setup), sep="\n", file=sys.stderr)
    try:
        record = run_campaign(setup, Options(output, workers, scheduler, overwrite, not quiet))
    except KeyboardInterrupt:
        again = shlex.join(["csdsim", *(word for word in sys.argv[1:] if word != "--overwrite")])
        print(
            f"\nInterrupted. What was finished is saved in {output}. To resume, run:\n  {again}",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    _print_result(record, Format.TABLE)
    written = [output]
    if not no_plot:
        from csdsim._report import plots

        written.append(output.with_suffix(".png"))
        plots.plot([(output.stem, record)], written[-1])
    if not quiet:
        print(f"wrote {' and '.join(map(str, written))}", file=sys.stderr)


def _add_command(kind: str, listing: Listing) -> None:
    """Typer reads a command's options from its signature, so give it that of _simulate."""

    def command(**options: Any) -> None:
        _simulate(kind, **options)

    _, config, *options, _ = inspect.signature(_simulate).parameters.values()
    if listing.example:
        config = config.replace(annotation=OptionalConfig, default=None)
    for name, text in listing.flags.items():
        flag = Annotated[bool, typer.Option(f"--{name.replace('_', '-')}", help=text)]
        options.append(config.replace(name=name, annotation=flag, default=False))
    command.__signature__ = inspect.Signature([config, *options])  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in (config, *options)}
    app.command(kind, help=listing.help)(command)


for _kind, _listing in EXPERIMENTS.items():
    _add_command(_kind, _listing)


@app.command()
def show(
    file: Annotated[Path, typer.Argument(help="A result file.", show_default=False)],
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to print it.")] = Format.TABLE,
    at_bler: Annotated[
        float | None, typer.Option(help="The SNR that each curve needs, and its gap to MAP.")
    ] = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="An EXIT result's trajectories.")
    ] = False,
    tunnels: Annotated[bool, typer.Option("--tunnels", help="Whether each EXIT tunnel is open.")] = False,
) -> None:
    """Print a result, which may still be running."""
    from csdsim._campaign import store

    if (at_bler is not None) + trajectories + tunnels > 1:
        raise InputError("give only one of --at-bler, --trajectories and --tunnels.")
    _print_result(store.load(file), format, at_bler, trajectories, tunnels)


def _print_result(
    record: "Record",
    format: Format,
    at_bler: float | None = None,
    trajectories: bool = False,
    tunnels: bool = False,
) -> None:
    from csdsim._experiments.bler.tables import crossing_table
    from csdsim._experiments.exit.tables import trajectory_table, tunnel_table
    from csdsim._report.notes import caveats
    from csdsim._results.table import as_csv, as_json, as_text

    write = {Format.TABLE: as_text, Format.CSV: as_csv, Format.JSON: as_json}[format]
    notes = caveats(record)
    if at_bler is not None:
        shown = [crossing_table(record, at_bler)]
    elif trajectories or tunnels:
        shown = [trajectory_table(record) if trajectories else tunnel_table(record)]
    else:
        chosen = experiment(record.kind)
        shown = chosen.screen(record) if format == Format.TABLE else [chosen.table(record)]
    print("\n".join(map(write, shown)), end="", flush=True)
    _notes([*notes, *(note for table in shown for note in table.notes)])


@app.command()
def plot(
    files: ResultFiles,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg file.")],
    iteration: Annotated[int | None, typer.Option(help="Draw the BLER after this iteration alone.")] = None,
) -> None:
    """Draw one or more results of one kind."""
    from csdsim._campaign import store
    from csdsim._report import plots

    plots.plot([(file.stem, store.load(file)) for file in files], output, iteration)


@app.command()
def merge(
    files: ResultFiles,
    output: Annotated[Path, typer.Option("--output", "-o", help="The joined result.")],
    overwrite: Overwrite = False,
) -> None:
    """Add up results of one link. No block is counted twice."""
    from csdsim._campaign.merge import merge_files
    from csdsim._report.notes import caveats

    merged = merge_files(files, output, overwrite)
    _notes(caveats(merged))
    print(f"wrote {output}, from the seeds {', '.join(map(str, merged.seeds))}", file=sys.stderr)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The config to print.", show_default=False)] = None,
) -> None:
    """List the bundled configs, or print one."""
    from csdsim import _bundled

    if name is not None:
        print(_bundled.find(name).read_text("utf-8"), end="")
        return
    for key, file in _bundled.bundled().items():
        print(f"{key:22}{file.read_text('utf-8').splitlines()[0].lstrip('# ')}")


@app.command()
def check(
    config: ConfigFile,
    overrides: Overrides = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the channel and each target.")
    ] = None,
) -> None:
    """Validate a config, and print its set-up with a time estimate."""
    from csdsim._campaign.cores import usable_cores
    from csdsim._config.setup import load_setup, resolved_text
    from csdsim._report.summary import describe, time_estimate

    setup = load_setup(config, None, overrides or [])
    _notes(setup.notices)
    print(resolved_text(setup), *describe(setup), sep="\n", flush=True)
    if plot:
        from csdsim._report.preview import preview

        preview(setup, plot)
    print(time_estimate(setup, usable_cores()))


def _notes(notes: Sequence[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def main() -> None:
    # This process only counts and draws. BLAS threads would take the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="csdsim")
    except (CsdsimError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stream that failed would fail again at exit
        sys.exit(2 if isinstance(error, InputError) else 1)
