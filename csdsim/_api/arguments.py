"""Turns the API's arguments into the objects that a config would give."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csdsim._arrays import Array
from csdsim._channels import NAMED_TAPS, Channel
from csdsim._checks import as_numbers
from csdsim._config import values
from csdsim._config.demodulator_setup import build_settings, idle_options
from csdsim._config.document import open_document
from csdsim._config.schema import DemodulatorSection, KeyProblem, validate
from csdsim._errors import InputError
from csdsim._modulation import MODULATIONS, Modulation
from csdsim._receiver.settings import Settings

DemodulatorSpec = str | Mapping[str, Any]
"""A type such as "map", or an entry of a config's `demodulators`."""


def as_modulation(name: str) -> Modulation:
    try:
        return MODULATIONS[values.choice(name, MODULATIONS)]
    except ValueError as error:
        raise InputError(f"modulation: {error}") from None


def as_coefficients(given: ArrayLike, name: str, dimensions: tuple[int, ...]) -> Array:
    """Taps or matrices exactly as given: real if they have no imaginary part, and never rescaled."""
    if isinstance(given, str) and name == "taps":
        try:
            given = NAMED_TAPS[values.choice(given, NAMED_TAPS)]
        except ValueError as error:
            raise InputError(f"taps: {error}") from None
    array = as_numbers(given, name).astype(complex)
    if array.ndim not in dimensions:
        raise InputError(
            f"{name} must have {' or '.join(map(str, dimensions))} dimensions, not shape {array.shape}."
        )
    return array if array.imag.any() else np.ascontiguousarray(array.real)


def as_n0(n0: float, coefficients: Array) -> float:
    array = as_numbers(n0, "n0")
    if array.ndim or np.iscomplexobj(array) or not array > 0:
        raise InputError(f"n0 must be one number above 0, not {n0!r}.")
    if not 1e-20 < abs(coefficients).max() ** 2 / array < 1e14:
        raise InputError(
            f"with n0 = {n0} the channel's SNR is outside -200 to 140 dB, or the channel is zero."
        )
    return float(array)


def as_quality(p: ArrayLike, streams: int, name: str) -> Array:
    """(1, streams) from a number or one per stream."""
    array = as_numbers(p, name)
    if array.shape not in ((), (streams,)) or np.iscomplexobj(array) or ((array < 0) | (array > 1)).any():
        raise InputError(
            f"{name} must be a number from 0 to 1" + f", or {streams} of them" * (streams > 1) + "."
        )
    return np.full((1, streams), array, float)


def as_settings(
    spec: DemodulatorSpec, channel: Channel, modulation: Modulation | None = None, symbols: int = 0
) -> Settings:
    document = open_document({"demodulator": spec})
    section = validate(document, DemodulatorSection, "demodulator")
    try:
        settings, _ = build_settings(section, channel, Path(), modulation, symbols)
        for key in sorted(section.model_fields_set & {"feedback", "freeze_above", "snr_db", "ebn0_db"}):
            raise KeyProblem(key, "this key applies to a whole run, not to one call. Remove it.")
    except KeyProblem as problem:
        raise document.error(("demodulator", problem.key), str(problem)) from None
    for key, reason in idle_options(section, settings):
        warnings.warn(f"{key} has no effect on {section.type}: {reason}.", stacklevel=3)
    return settings
