"""The transmitter, the channel, and the global-iteration loop of the paper's Fig. 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from csdsim._arrays import Array, Bits, Llrs
from csdsim._channels import Channel
from csdsim._codes.base import Code
from csdsim._design.operators import select
from csdsim._kernels import kernels
from csdsim._modulation import Modulation
from csdsim._receiver.demodulator import Demodulator


class Stream(IntEnum):
    """Each use of random numbers has a stream of its own. Changing these changes every result."""

    PAYLOAD = 0
    INTERLEAVER = 1
    CHANNEL = 2
    NOISE = 3
    PRIORS = 4


@dataclass(frozen=True)
class Chunk:
    """Blocks `start` to `stop` of the numbered chunk. They are the same at every SNR and demodulator."""

    seed: int
    number: int
    start: int
    stop: int

    def rng(self, stream: Stream) -> np.random.Generator:
        """Draw `stop` blocks from it, in order, and keep those from `start`."""
        key = np.random.SeedSequence(self.seed, spawn_key=(self.number, int(stream)))
        return np.random.Generator(np.random.SFC64(key))

    def words(self, stream: Stream, count: int) -> Array:
        """(blocks, count) random uint32, and one more column if count is odd."""
        return self._raw(stream, count).view(np.uint32)

    def normals(self, stream: Stream, count: int, deviation: float = 1.0) -> Array:
        """(blocks, count) normal float64."""
        return np.asarray(kernels().normals(self._raw(stream, count), count, deviation))

    def _raw(self, stream: Stream, halves: int) -> Array:
        return self.rng(stream).bit_generator.random_raw((self.stop, (halves + 1) // 2))[self.start :]

    def coefficients(self, channel: Channel) -> Array:
        return select(channel.draw(self.rng(Stream.CHANNEL), self.stop), np.arange(self.start, self.stop))


@dataclass(frozen=True)
class Transmission:
    payload: Bits
    coded: Bits
    order: Array
    """(blocks, coded_bits): sent[b, i] = coded[b, order[b, i]]."""
    sent: Bits
    """Interleaved, then padded with random bits to fill the last channel use."""
    H: Array
    y: Array


@dataclass(frozen=True)
class Iteration:
    """One global iteration, for the blocks that had not stopped before it."""

    blocks: Array
    demodulated: Llrs
    """The demodulator's extrinsic LLRs, in the code's order."""
    decoded: Llrs
    """The decoder's extrinsic LLRs. Empty after the last iteration, unless tracing."""
    decisions: Bits
    unconverged: int
    """Designs so far whose search did not converge."""


@dataclass(frozen=True)
class Link:
    code: Code
    modulation: Modulation
    channel: Channel
    global_iterations: int

    @property
    def bits_per_use(self) -> int:
        return self.modulation.bits * self.channel.streams

    @property
    def symbols(self) -> int:
        return -(-self.code.coded_bits // self.bits_per_use) * self.channel.streams

    @property
    def samples(self) -> int:
        return math.prod(self.channel.output_shape(self.symbols))

    @property
    def chunk_blocks(self) -> int:
        """Blocks that share a random key: 256, or fewer if they are long. Changing it changes results."""
        size = max(self.code.coded_bits, self.samples)
        return min(256, max(8, (1 << 20) >> (size - 1).bit_length()))

    @property
    def payload_bits_per_use(self) -> float:
        """Neither padding nor an ISI block's tail is counted."""
        return self.bits_per_use * self.code.payload_bits / self.code.coded_bits

    def encode(self, chunk: Chunk) -> tuple[Bits, Bits, Bits]:
        """Random payloads, their codewords, and padding."""
        size = self.code.payload_bits
        total = size + self.symbols * self.modulation.bits - self.code.coded_bits
        words = chunk.words(Stream.PAYLOAD, -(-total // 32))
        bits = np.unpackbits(words.view(np.uint8), axis=1, count=total)
        payload = np.ascontiguousarray(bits[:, :size])
        return payload, self.code._encode(payload), bits[:, size:]

    def transmit(self, chunk: Chunk, n0: float) -> Transmission:
        payload, coded, padding = self.encode(chunk)
        order = kernels().permutations(chunk.words(Stream.INTERLEAVER, coded.shape[1]), coded.shape[1])
        sent = np.empty((len(coded), self.symbols * self.modulation.bits), np.uint8)
        kernels().gather(coded, order, np.arange(len(coded)), sent)
        sent[:, coded.shape[1] :] = padding
        H = chunk.coefficients(self.channel)
        # No receiver of a real signal looks at the noise's imaginary part.
        real = self.modulation.is_real and self.channel.is_real
        noise = chunk.normals(Stream.NOISE, self.samples * (1 if real else 2), math.sqrt(n0 / 2))
        y = noise.view(float if real else complex).reshape(-1, *self.channel.output_shape(self.symbols))
        self.channel.add_signal(H, self.modulation.modulate(sent), y)
        return Transmission(payload, coded, order, sent, H, y)

    def receive(
        self, tx: Transmission, demodulator: Demodulator, *, trace: bool = False
    ) -> Iterator[Iteration]:
        """Run the global iterations. A block leaves once its CRC passes, unless tracing."""
        reception = demodulator.receive(tx.y, tx.H)
        blocks = np.arange(len(tx.y))
        priors = feedback = None
        for remaining in reversed(range(self.global_iterations)):
            extrinsic = reception.demodulate(priors, feedback)
            demodulated = kernels().scatter(extrinsic, tx.order, blocks)
            decoded = self.code._decode(demodulated, soft=trace or remaining > 0, may_stop=not trace)
            yield Iteration(blocks, demodulated, decoded.extrinsic, decoded.bits, reception.unconverged)
            if not remaining:
                return
            returned = decoded.extrinsic
            if self.code._stops_early and not trace and decoded.crc_passed is not None:
                going = np.flatnonzero(~decoded.crc_passed)
                if not len(going):
                    return
                blocks, returned, extrinsic = blocks[going], returned[going], extrinsic[going]
                reception.keep(going)
            priors = np.zeros_like(extrinsic)  # nothing is ever known of the padding
            kernels().gather(returned, tx.order, blocks, priors)
            feedback = priors + extrinsic if demodulator.settings.posterior_feedback else None
