"""The GMI of a design, and the capacity, averaged over the channel's draws."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from csdsim._arrays import Array
from csdsim._channels import Channel, IsiChannel
from csdsim._design.gmi import capacity, design_gmi
from csdsim._design.operators import Operator, Spectra
from csdsim._design.ordering import best_order
from csdsim._design.problem import Problem
from csdsim._experiments.job import Sums, noise_density
from csdsim._link import Chunk
from csdsim._receiver.demodulator import longest_lag
from csdsim._receiver.observation import matrix_information, spectral_information
from csdsim._receiver.settings import Settings

_MAX_GRID_ENTRIES = 1 << 20


@dataclass(frozen=True)
class GmiJob:
    channel: Channel
    settings: Settings | None
    """None gives the capacity."""
    snr_db: float
    feedback: float

    def __call__(self, chunk: Chunk) -> Sums:
        J, settings = self._information(chunk.coefficients(self.channel)), self.settings
        unconverged = 0
        if settings is None or settings.method.memory == "full":
            nats = capacity(J)
        else:
            P = J._diagonal(np.full((1, self.channel.streams), self.feedback))
            problem = Problem(J, P, settings.memory, settings.tuning(self.channel, tolerance=1e-9))
            design = settings.method.design(problem)
            nats = design_gmi(problem, design)
            unconverged = 0 if design.converged is None else int((~design.converged).sum())
        bits = nats[np.isfinite(nats)] / np.log(2)
        return {
            "sum": np.array(bits.sum()),
            "sum_of_squares": np.array(bits @ bits),
            "undefined": np.array(len(nats) - len(bits)),
            "unconverged": np.array(unconverged),
        }

    def _information(self, H: Array) -> Operator:
        n0, settings = noise_density(self.snr_db), self.settings
        if isinstance(self.channel, IsiChannel):
            return resolved_spectrum(H, n0, settings)
        if settings is not None and settings.best_order:
            H = np.take_along_axis(H, best_order(matrix_information(H, n0), settings.memory)[:, None], axis=2)
        return matrix_information(H, n0)


def resolved_spectrum(taps: Array, n0: float, settings: Settings | None) -> Spectra:
    """J for (batch, L) taps, on a grid long enough for the design's filters to die away."""
    reach = taps.shape[1] if settings is None else longest_lag(settings, taps.shape[1])
    floor = 0 if settings is not None and settings.method.needs_full_rank else 1
    grid = max(512, 1 << (6 * reach).bit_length())
    while True:
        J = spectral_information(fft.fft(taps, grid), n0)
        decay = abs(fft.rfft(1 / (floor + J.values)))
        settled = decay[:, 3 * grid // 8 :].max(axis=1) < 1e-7 * decay[:, 0]
        if settled.all() or 2 * grid * len(taps) > _MAX_GRID_ENTRIES:
            return J
        grid *= 2
