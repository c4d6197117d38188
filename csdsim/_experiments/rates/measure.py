"""Each block's rates, in bits per channel use.

The joint rate is log2(q(x, y) / E q(x', y)) for the trellis metric q, over independent and uniform x'.
The bitwise rate is the sum over bits of 1 - log2(1 + exp(-s L)), where L is the LLR signed by the
bit sent. The best scaling s is known only once all blocks are in, so sums are kept for many.
"""

import functools
import math

import numpy as np

from csdsim._arrays import LLR_CLIP, Array, Bits, Llrs
from csdsim._design.gmi import capacity
from csdsim._design.problem import DesignOptions
from csdsim._experiments.base import ReceiverJob
from csdsim._link.quantiser import quantised
from csdsim._random import Chunk
from csdsim._results.record import Record, Sums, Tally
from csdsim._results.statistics import mean_and_error

SCALINGS = np.r_[0, 2 ** (np.arange(-72, 25) / 12)]
_LINEAR_BELOW = 0.01
_HALF_BINS = 1024
_BIN = math.asinh(LLR_CLIP / _LINEAR_BELOW) / _HALF_BINS
"""LLRs are counted in bins 0.9 % wide, which moves a rate by under 1e-5 of a bit."""


@functools.cache
def _information_by_bin() -> Array:
    centres = _LINEAR_BELOW * np.sinh(_BIN * np.arange(-_HALF_BINS, _HALF_BINS + 1))
    return np.asarray(1 - np.logaddexp(0, -np.outer(centres, SCALINGS)) / math.log(2))


def bitwise_information(llrs: Llrs, sent: Bits) -> Array:
    """(blocks, scalings), summed over each block's bits."""
    signed, width = llrs * (1 - 2 * sent.astype(np.float32)), 2 * _HALF_BINS + 1
    bins = np.rint(np.arcsinh(signed / _LINEAR_BELOW) / _BIN).astype(np.intp)
    bins += _HALF_BINS + width * np.arange(len(llrs))[:, None]
    counts = np.bincount(bins.ravel(), minlength=width * len(llrs)).reshape(-1, width)
    return np.asarray(counts @ _information_by_bin())


class RatesJob(ReceiverJob):
    def measure(self, batch: Chunk) -> Sums:
        link = self.link
        tx = link.transmit(batch, self.n0, use_code=False)
        demodulation, uses = self.demodulator.start(tx.received), link.waveform.uses
        llrs = quantised(demodulation.demodulate(), link.loop.quantiser)
        rates = {"bitwise": bitwise_information(llrs.clip(-LLR_CLIP, LLR_CLIP), tx.sent) / uses}
        if (nats := demodulation.negative_log_likelihood(tx.sent)) is not None:
            rates["joint"] = link.bits_per_use - nats / math.log(2) / uses
        rates["capacity"] = np.broadcast_to(self._capacity(tx.received.H, tx.received.n0), len(tx.sent))
        needed = link.payload_bits_per_data_use
        sums: Sums = {}
        for name, bits in rates.items():
            sums |= {f"{name}_sum": bits.sum(axis=0), f"{name}_squares": (bits**2).sum(axis=0)}
            if link.waveform.fades and link.users == 1 and needed < link.bits_per_use:
                sums[f"{name}_outages"] = (bits < needed).sum(axis=0)
        return {name: np.asarray(value) for name, value in sums.items()}

    def _capacity(self, H: Array, n0: float) -> Array:
        """For white Gaussian inputs, which are real if the constellation is."""
        channel, real = self.link.channel, self.link.modulation.is_real
        draws = H.reshape(-1, *H.shape[2:])
        if real:
            draws = math.sqrt(2) * np.concatenate([draws.real, draws.imag], axis=1)
        pieces = np.array_split(draws, -(-len(draws) // 16)) if channel.structure.by_frequency else [draws]
        nats = np.concatenate([capacity(channel.structure.gram(x, n0, DesignOptions())) for x in pieces])
        by_block = nats.reshape(len(H), -1) @ channel.time_axis(self.link.waveform.uses).shares
        return np.asarray(by_block / math.log(4 if real else 2))


def estimate(tally: Tally, record: Record) -> dict[str, Array]:
    sums, best = tally.sums, int(tally.sums["bitwise_sum"].argmax())
    figures = {"bitwise_scale": np.array(SCALINGS[best])}
    for name, index in (("joint", ()), ("bitwise", (best,)), ("capacity", ())):
        if f"{name}_sum" in sums:
            moments = {"sum": sums[f"{name}_sum"][index], "sum_of_squares": sums[f"{name}_squares"][index]}
            figures[f"{name}_bits"], figures[f"{name}_stderr"] = map(
                np.asarray, mean_and_error(moments, tally.blocks)
            )
        if f"{name}_outages" in sums:
            figures[f"{name}_outage"] = np.asarray(sums[f"{name}_outages"][index] / tally.blocks)
    return figures
