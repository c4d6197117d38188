"""The runs that --sweep asks for."""

import math
import re
from itertools import product
from pathlib import Path

from csdsim._errors import InputError

MAX_RUNS = 1000


def combinations(sweeps: list[str]) -> list[tuple[str, ...]]:
    """The "key=value" overrides of each run. With no sweep there is one run, with none."""
    choices = [_assignments(sweep) for sweep in sweeps]
    if len({each[0].partition("=")[0] for each in choices}) < len(choices):
        raise InputError("--sweep names one key twice. List all of its values once.")
    if math.prod(map(len, choices)) > MAX_RUNS:
        raise InputError(f"--sweep makes more than the limit of {MAX_RUNS:,} runs.")
    return list(product(*choices))


def _assignments(sweep: str) -> list[str]:
    """A comma inside brackets or braces belongs to its value."""
    key, _, text = sweep.partition("=")
    values, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            values.append("")
        else:
            values[-1] += character
    if not key.strip() or not all(map(str.strip, values)):
        raise InputError(f"--sweep {sweep}: write key.path=a,b,c, such as pilots=8,16,32.")
    return [f"{key.strip()}={value.strip()}" for value in values]


def outputs(output: Path, runs: list[tuple[str, ...]]) -> list[Path]:
    suffixes = ["".join("_" + re.sub(r"[^\w.=+-]+", "_", each).strip("_") for each in run) for run in runs]
    if len({suffix.lower() for suffix in suffixes}) < len(runs):
        raise InputError("two values of --sweep would share a file name. List each value once.")
    return [output.with_name(output.stem + suffix + output.suffix) for suffix in suffixes]
