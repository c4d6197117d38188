"""Block and bit errors after each global iteration."""

import numpy as np

from csdsim._experiments.job import ReceiverJob, Sums
from csdsim._link import Chunk


class BlerJob(ReceiverJob):
    def __call__(self, chunk: Chunk) -> Sums:
        tx = self.link.transmit(chunk, self.demodulator.n0)
        wrong_bits = np.zeros((self.link.global_iterations, len(tx.payload)), np.int64)
        for index, iteration in enumerate(self.link.receive(tx, self.demodulator)):
            wrong = np.bitwise_count(np.packbits(iteration.decisions ^ tx.payload[iteration.blocks], axis=1))
            # A block that stops here keeps this decision in all later iterations.
            wrong_bits[index:, iteration.blocks] = wrong.sum(axis=1)
        return {
            "block_errors": np.count_nonzero(wrong_bits, axis=1),
            "bit_errors": wrong_bits.sum(axis=1),
            "unconverged": np.array(iteration.unconverged),
        }
