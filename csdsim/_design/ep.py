"""Expectation propagation between the Gaussian channel and a memory-nu trellis. Not in the paper.

The trellis tells the channel a Gaussian belief about x, with banded precision Lam and linear term
eta. The channel answers with a banded Ungerboeck metric (z, G). Each is the projection of the
joint belief onto banded Gaussians, less what the other side supplied.
"""

from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array
from csdsim._design.operators import Algebra
from csdsim._design.problem import Design, Problem

VARIANCE_FLOOR = 1e-4

LOWEST_EIGENVALUE = -2.0
"""Of G. The Gaussian model lets G be as negative as Lam is positive, but a trellis has only the bits'
priors to set against that. Left unbounded, G makes wrong sequences win at high SNR."""

_HALVINGS = 14


@dataclass(frozen=True)
class Message:
    """The channel's answer to a belief: G, and z = W (eta + H'y / N0) - eta."""

    Lam: Algebra
    S: Algebra
    """inv(Lam + J), the covariance of the Gaussian belief."""
    W: Algebra
    G: Algebra
    steps: Array
    """(batch,) how far Lam moved toward its target. eta must move as far."""


def first_message(J: Algebra, p: Array, memory: int) -> Message:
    """For the decoder's belief, Lam = inv(I - P), with p as (batch, streams)."""
    return next_message(J, J.identity(), J.diagonal(1 / np.maximum(1 - p, VARIANCE_FLOOR)), memory)


def next_message(J: Algebra, Lam: Algebra, target: Algebra, memory: int) -> Message:
    """Move Lam toward the target by 1, 1/2, 1/4, ..., whichever first keeps Lam and G in bounds."""
    like, I = type(J), J.identity()
    shape = np.broadcast_shapes(J.values.shape, Lam.values.shape, target.values.shape)
    change, steps = like(np.broadcast_to((target - Lam).values, shape)), np.ones(shape[0])
    moved, covariance, W, G = np.empty((4, *shape), complex)
    going = np.arange(shape[0])
    for attempt in range(_HALVINGS + 1):
        steps[going] = 0.5**attempt if attempt < _HALVINGS else 0
        trial = Lam.select(going) + change.select(going) * steps[going[0]]
        valid = trial.is_positive() | (attempt == _HALVINGS)
        if not valid.any():
            continue
        tried, trial = going[valid], trial.select(np.flatnonzero(valid))
        S = (trial + J.select(tried)).inv()
        B = S.banded_inverse(memory)
        moved[tried], W[tried], G[tried] = trial.values, (B @ S).values, (B - trial).values
        covariance[tried] = S.values
        valid[valid] = (B - trial - LOWEST_EIGENVALUE * I).is_positive()
        going = going[~valid]
        if not len(going):
            break
    return Message(like(moved), like(covariance), like(W), like(G), steps)


def posterior_covariance(J: Algebra, covariance: Array) -> Algebra:
    """C with its variances floored, from C[k, k - d] as (batch, streams, memory + 1)."""
    rows = covariance[:, :, ::-1].copy()
    rows[:, :, -1] = (rows[:, :, -1].real + VARIANCE_FLOOR) / 2
    lower = J.from_rows(rows)
    return lower + lower.H


def first_pass(problem: Problem) -> Design:
    """The first pass has eta = Lam xhat, which makes it a design of the paper's form."""
    message = first_message(problem.J, problem.P.rows(0)[:, :, 0].real, problem.memory)
    return Design(W=message.W, R=message.Lam - message.W @ message.Lam, G=message.G)
