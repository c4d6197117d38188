"""The designs that cancel nothing, and so do not depend on the feedback."""

from csdsim._design.problem import Design, Problem


def matched_filter(problem: Problem) -> Design:
    """TMF (Example 2): V = H' / N0 and G = [J]_nu. At full memory it is MAP."""
    return Design(G=problem.J.band(problem.memory))


def extended_zero_forcing(problem: Problem) -> Design:
    """EZF (Example 1): V = (I + G) inv(H'H) H', with [inv(I + G)]_nu = [inv(J)]_nu."""
    noise = problem.J.inv()
    B = noise.banded_inverse(problem.memory)
    return Design(W=B @ noise, G=B - problem.I)


def static(problem: Problem) -> Design:
    """Rusek and Prlja's design, which is Method II at P = 0: [inv(I + G)]_nu = -[M]_nu."""
    error = (problem.I + problem.J).inv()
    B = error.banded_inverse(problem.memory)
    return Design(W=B @ error, G=B - problem.I)
