"""The corrections that have changed results, and the curves that each one changes.

Each part of a link has a revision, which starts at 1. A correction raises it for the links that it
changes, and for no others. Those links are told from what a result file stores. Where that cannot
settle it, the link counts as changed.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import yaml

from csdsim._channels.base import is_given
from csdsim._channels.paths import first_path
from csdsim._channels.rayleigh_keys import RIDGES
from csdsim._channels.toeplitz import window_delay
from csdsim._results.record import Curve, Record

_SHORT_DRAW = 64
"""Channel uses, up to which `run` began to cross-validate its estimates."""
_HIGHEST_SAFE_RATE = 0.85
"""Counting the CRC. Up to it, rate matching leaves the decoder something of every bit."""


@dataclass(frozen=True)
class Correction:
    """A change to csdsim that moved counts, with the test of whether it moves those of a given curve."""

    part: Literal["code", "channel", "estimator", "demodulator", "experiment"]
    revision: int
    fault: str
    """What was wrong before it, as a clause for a note."""
    changes: Callable[[Record, Curve], bool]


def _is_ep(record: Record, curve: Curve) -> bool:
    return curve.identity.get("type") == "ep"


def _has_max_log_moments(record: Record, curve: Curve) -> bool:
    keys = curve.identity
    is_max_log_ep = _is_ep(record, curve) and keys.get("algorithm") == "max-log"
    return is_max_log_ep and keys.get("memory") != 0 and keys.get("passes") != 1


def _wraps_a_trellis(record: Record, curve: Curve) -> bool:
    is_spread = record.link.get("waveform", {}).get("type") == "dft-s-ofdm"
    return is_spread and bool(curve.identity.get("memory")) and record.kind != "gmi"


def _uses(record: Record) -> int:
    """The channel uses of one block."""
    coded_bits_per_use = round(record.bits_per_use * record.coded_bits / record.payload_bits)
    return -(-record.coded_bits // coded_bits_per_use)


def _cross_validates(record: Record, curve: Curve) -> bool:
    if curve.identity.get("csi") != "iterative" or record.kind == "rates":
        return False
    channel = record.link["channel"]
    is_short = min(_uses(record), channel.get("coherence", math.inf)) <= _SHORT_DRAW
    return record.kind == "exit" or (
        channel["type"] in ("mimo", "rayleigh") and is_short and record.iterations > 1
    )


def _may_be_real(numbers: object) -> bool:
    """A stored complex number is text that ends in j."""
    return not re.search(r"\dj", str(numbers))


def _estimates_a_real_channel(record: Record, curve: Curve) -> bool:
    if curve.identity.get("csi", "perfect") == "perfect":
        return False
    channel, modulation = record.link["channel"], record.link["modulation"]
    has_real_symbols = (
        _may_be_real(modulation)
        if isinstance(modulation, dict)
        else "pam" in modulation or modulation == "bpsk"
    )
    return is_given(channel) and _may_be_real(channel) and has_real_symbols


def _has_a_ridge(record: Record, curve: Curve) -> bool:
    channel = record.link["channel"]
    return (
        curve.role != "decoder"
        and (str(channel.get("correlation")), channel.get("rx"), channel.get("tx")) in RIDGES
    )


def _shuffles_draws(record: Record, curve: Curve) -> bool:
    channel = record.link["channel"]
    if record.kind == "gmi" or curve.role == "decoder":
        return False
    if "sha256" in channel:
        return "draws" in yaml.safe_load(record.config)["channel"]
    return len(channel.get("draws", ())) > 1


def _moves_the_first_path(record: Record, curve: Curve) -> bool:
    channel = record.link["channel"]
    if "delays_ns" not in channel or curve.role == "decoder":
        return False
    delays, powers = np.array(channel["delays_ns"]), np.array(channel["profile_db"])
    first, taps = (
        first_path(delays, powers),
        np.rint((delays - delays.min()) * 1e-9 * channel.get("symbol_rate", 0)),
    )
    listed_first = np.where(powers > -np.inf, taps, np.inf).argmin()
    return bool(delays[first] > delays.min() or ("k_factor_db" in channel and first != listed_first))


def _moves_the_window(record: Record, curve: Curve) -> bool:
    identity, channel = curve.identity, record.link["channel"]
    has_filter = identity.get("type") not in ("map", "tmf", "ep") and "variances" not in identity
    if (
        "filter_half_length" not in identity
        or not has_filter
        or record.kind == "gmi"
        or channel["type"] == "awgn"
    ):
        return False
    if {"noise_taps", "samples_per_symbol", "symbol_rate"} & channel.keys():
        return True
    if "taps" in channel and identity.get("csi", "perfect") == "perfect":
        taps = np.array(channel["taps"]).astype(complex)
        return bool(window_delay(taps.reshape(1, -1, 1, taps.shape[-1]), identity["filter_half_length"])[0])
    listed = next((channel[key] for key in ("taps", "draws", "profile_db") if key in channel), None)
    length = math.inf if listed is None else np.shape(listed)[-1]
    return bool(length > 1 and identity["filter_half_length"] < 8 * length)


def _has_uneven_draws(record: Record, curve: Curve) -> bool:
    coherence = record.link["channel"].get("coherence")
    return record.kind == "rates" and bool(coherence) and 0 < _uses(record) % coherence < _uses(record)


def _decodes(record: Record, curve: Curve, *codes: str) -> bool:
    return curve.role in ("bler", "scout", "decoder", "trajectory") and record.link["code"]["type"] in codes


def _clipped_beliefs(record: Record, curve: Curve) -> bool:
    """Min-sum did so in a kept state, and on heavier columns than NR has."""
    if not _decodes(record, curve, "ldpc", "nr-ldpc"):
        return False
    code, keeps_state = record.link["code"], "keep_decoder_state" in record.link["receiver"]
    return bool(code["algorithm"] == "sum-product" or code["type"] == "ldpc" or keeps_state)


def _may_leave_bits_unknown(record: Record, curve: Curve) -> bool:
    if not _decodes(record, curve, "ldpc", "nr-ldpc", "turbo"):
        return False
    code = record.link["code"]
    crc_bits = 0 if code.get("crc", "none") == "none" else 24
    if code["type"] == "turbo" and not crc_bits:
        return False
    sent = code.get("coded_bits", math.inf)
    return bool(code.get("rv") or record.payload_bits + crc_bits > _HIGHEST_SAFE_RATE * sent)


FORMER_DEFAULTS = {"k-best": ("clip", 4.0, "auto")}
"""A demodulator's key whose default has changed, with its old and new values. Both can still be asked for."""

CORRECTIONS = (
    Correction("code", 2, "the LDPC decoder could have a false error floor", _clipped_beliefs),
    Correction("code", 2, "a block with unknown bits could pass its check", _may_leave_bits_unknown),
    Correction("experiment", 2, "a block's short last draw weighed as much as the others", _has_uneven_draws),
    Correction("demodulator", 2, "a short filter's window was centred on tap 0", _moves_the_window),
    Correction("channel", 2, "the wrong path was taken as the first", _moves_the_first_path),
    Correction("channel", 2, "every seed took the draws in the file's order", _shuffles_draws),
    Correction("channel", 2, "the standard's correlation lacked its small diagonal term", _has_a_ridge),
    Correction("demodulator", 2, "`ep` was a less stable algorithm", _is_ep),
    Correction("estimator", 2, "a bit's own prior came back through the channel estimate", _cross_validates),
    Correction("estimator", 2, "the error of a real estimate counted only half", _estimates_a_real_channel),
    Correction("demodulator", 3, "max-log gave `ep` moments of no one distribution", _has_max_log_moments),
    Correction("demodulator", 4, "a wrapped trellis could have a false error floor", _wraps_a_trellis),
)
