"""Block and bit errors after each global iteration."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np

from csdsim._arrays import Array, select
from csdsim._experiments.base import CurvePlan, Experiment, ReceiverJob, Setup
from csdsim._experiments.bler import plots, tables
from csdsim._keys.section import MAX_BLOCKS, Blocks, Flag, Section, whole
from csdsim._random import Chunk
from csdsim._results.canvas import Series
from csdsim._results.record import Record, Role, Sums, Tally
from csdsim._results.statistics import clopper_pearson
from csdsim._results.table import Table


class StopSection(Section):
    max_blocks: Blocks = 20_000
    block_errors: Annotated[int | None, whole(1, MAX_BLOCKS)] = None
    skip_after_no_errors: Flag = True


class BlerJob(ReceiverJob):
    def measure(self, batch: Chunk) -> Sums:
        tx = self.link.transmit(batch, self.n0)
        shape = self.link.global_iterations, len(tx.payload)
        wrong_bits, passed, decoding = np.zeros(shape, np.int64), np.zeros(shape, bool), np.zeros(shape[0])
        misses = np.zeros(shape)
        for index, iteration in enumerate(self.link.receive(tx, self.demodulator)):
            decoded, blocks = iteration.decoded, iteration.blocks
            wrong = np.bitwise_count(np.packbits(decoded.bits ^ tx.payload[blocks], axis=1))
            # A block that stops here keeps this decision in all later iterations.
            wrong_bits[index:, blocks] = wrong.sum(axis=1)
            if decoded.crc_passed is not None:
                passed[index:, blocks] = decoded.crc_passed
            if decoded.iterations is not None:
                decoding[index:] += decoded.iterations.sum()
            if iteration.estimate is not None:
                squares = abs(iteration.estimate - select(tx.received.H, blocks)) ** 2
                antennas = self.link.channel.structure.rx * self.link.channel.draws(self.link.symbols)
                misses[index:, blocks] = squares.reshape(len(blocks), -1).sum(axis=1) / antennas
        sums = {
            "block_errors": np.count_nonzero(wrong_bits, axis=1),
            "bit_errors": wrong_bits.sum(axis=1),
            "unconverged": np.array(iteration.unconverged),
        }
        if decoded.crc_passed is not None:
            sums["undetected_errors"] = np.count_nonzero(wrong_bits * passed, axis=1)
        if decoded.iterations is not None:
            sums["decoder_iteration_sum"] = decoding
        if iteration.estimate is not None:
            sums["channel_error_sum"] = misses.sum(axis=1)
        return sums


def _estimate(tally: Tally, record: Record) -> dict[str, Array]:
    errors = tally.sums["block_errors"]
    low, high = clopper_pearson(errors, tally.blocks)
    ber = tally.sums["bit_errors"] / (tally.blocks * record.payload_bits)
    figures = {"bler": errors / tally.blocks, "bler_low": low, "bler_high": high, "ber": ber}
    for mean, total in (
        ("decoder_iterations", "decoder_iteration_sum"),
        ("channel_mse", "channel_error_sum"),
    ):
        if total in tally.sums:
            figures[mean] = tally.sums[total] / tally.blocks
    return figures


class Bler(Experiment[StopSection]):
    key, section = "stop", StopSection
    example = {"max_blocks": 40}
    roles = {"bler": Role(("snr_db",), _estimate, has_ebn0=True)}

    def plan(self, setup: Setup[StopSection]) -> list[CurvePlan]:
        link, stop = setup.link, setup.section
        assert link is not None
        return [
            CurvePlan(
                "bler",
                entry.label,
                entry.identity,
                list(product(entry.snr_db)),
                partial(BlerJob, link, entry.demodulator),
                link.chunk_blocks,
                stop.max_blocks,
                stop.block_errors,
                stop.skip_after_no_errors,
            )
            for entry in setup.entries
        ]

    def table(self, record: Record) -> Table:
        return tables.point_table(record)

    def plot(self, series: list[Series], title: str, path: Path, iteration: int | None) -> None:
        plots.draw(series, title, path, iteration)


EXPERIMENT = Bler()
