"""Expectation propagation between the Gaussian channel and a memory-nu trellis. Not in the paper.

The trellis tells the channel a Gaussian belief about x, with banded precision Lam and linear term
eta. The channel answers with a banded Ungerboeck metric (z, G). Each is the projection of the
joint belief onto banded Gaussians, less what the other side supplied.
"""

import numpy as np

from csdsim._arrays import Array
from csdsim._design.operators import Operator
from csdsim._design.problem import Design, Problem

VARIANCE_FLOOR = 1e-4
_HALVINGS = 12


def prior_precision(J: Operator, p: Array) -> Operator:
    """Lam = inv(I - P), from (batch, streams) feedback qualities."""
    return J._diagonal(1 / np.maximum(1 - p, VARIANCE_FLOOR))


def channel_message(J: Operator, Lam: Operator, memory: int) -> tuple[Operator, Operator]:
    """W and G, where z = W (eta + H'y / N0) - eta."""
    S = (Lam + J).inv()
    B = S.banded_inverse(memory)
    return B @ S, B - Lam


def posterior_precision(J: Operator, covariance: Array) -> Operator:
    """The banded inverse of C, given C[k, k - d] as (batch, streams, memory + 1)."""
    rows = covariance[:, :, ::-1].copy()
    rows[:, :, -1] = (rows[:, :, -1].real + VARIANCE_FLOOR) / 2
    lower = J._from_rows(rows)
    return (lower + lower.H).banded_inverse(rows.shape[2] - 1)


def first_pass(problem: Problem) -> Design:
    """The first pass has eta = Lam xhat, which makes it a design of the paper's form."""
    Lam = prior_precision(problem.J, problem.P._rows(0)[:, :, 0].real)
    W, G = channel_message(problem.J, Lam, problem.memory)
    return Design(W=W, R=Lam - W @ Lam, G=G)


def safe_step(Lam: Operator, target: Operator, step: float) -> Array:
    """(batch,) the largest of step, step / 2, ... that keeps Lam positive definite, or else 0."""
    change = target - Lam
    steps = np.full(len(change.values), step)
    failing = np.arange(len(steps))
    for _ in range(_HALVINGS):
        moved = Lam._select(failing) + scaled(change._select(failing), steps[failing])
        failing = failing[~(moved._eigenvalues().min(axis=1) > 0)]
        if not len(failing):
            break
        steps[failing] /= 2
    steps[failing] = 0
    return steps


def scaled(operator: Operator, factors: Array) -> Operator:
    """Each operator of a batch times its own factor."""
    return type(operator)(operator.values * factors.reshape(-1, *[1] * (operator.values.ndim - 1)))
