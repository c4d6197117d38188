"""Transfer curves from Gaussian priors, and the trajectory of the real receiver."""

from dataclasses import dataclass

import numpy as np

from csdsim._experiments.information import gaussian_llrs, measure
from csdsim._experiments.job import ReceiverJob, Sums
from csdsim._link import Chunk, Link, Stream


@dataclass(frozen=True)
class TransferJob(ReceiverJob):
    i_a: float

    def __call__(self, chunk: Chunk) -> Sums:
        tx = self.link.transmit(chunk, self.demodulator.n0)
        size = self.link.code.coded_bits
        priors = np.zeros(tx.sent.shape, np.float32)
        priors[:, :size] = gaussian_llrs(tx.sent[:, :size], self.i_a, chunk.normals(Stream.PRIORS, size))
        reception = self.demodulator.receive(tx.y, tx.H)
        extrinsic = reception.demodulate(priors)
        if self.settings.posterior_feedback and self.i_a > 0:
            # A decoder's posterior holds the demodulator's previous output, so make one first.
            extrinsic = reception.demodulate(priors, priors + extrinsic)
        return measure(extrinsic[:, :size], tx.sent[:, :size]) | {
            "unconverged": np.array(reception.unconverged)
        }


@dataclass(frozen=True)
class DecoderJob:
    link: Link
    i_a: float

    def __call__(self, chunk: Chunk) -> Sums:
        _, coded, _ = self.link.encode(chunk)
        llrs = gaussian_llrs(coded, self.i_a, chunk.normals(Stream.PRIORS, coded.shape[1]))
        return measure(self.link.code._decode(llrs, may_stop=False).extrinsic, coded)


class TrajectoryJob(ReceiverJob):
    """Its sums have the shape (iterations, 2, ...): the demodulator's output, then the decoder's."""

    def __call__(self, chunk: Chunk) -> Sums:
        tx = self.link.transmit(chunk, self.demodulator.n0)
        steps = []
        for iteration in self.link.receive(tx, self.demodulator, trace=True):
            steps.append([measure(llrs, tx.coded) for llrs in (iteration.demodulated, iteration.decoded)])
        sums = {name: np.array([[half[name] for half in step] for step in steps]) for name in steps[0][0]}
        return sums | {"unconverged": np.array(iteration.unconverged)}
