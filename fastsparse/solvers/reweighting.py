"""Reweighted l1: a run of convex problems that approaches the fewest non-zero entries."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._types import Array, Tick, no_tick
from ..errors import InputError
from .problem import Solution, Solver


def next_weights(x: Array, smooth: Callable[[Array], Array] | None = None, floor: float = 0.01) -> Array:
    """Return ``1 / max(smooth(|x|), floor max|x|)``, for an x that is not all zero."""
    size = np.abs(x)
    return 1 / np.maximum(size if smooth is None else smooth(size), floor * size.max())


def reweight(
    solver: Solver,
    *,
    g: Array | None = None,
    smooth: Callable[[Array], Array] | None = None,
    floor: float = 0.01,
    weigh: Callable[[Array], Array] | None = None,
    rounds: int = 20,
    settled: float = 0.01,
    tick: Tick = no_tick,
) -> tuple[Solution, int]:
    """Solve with `g`, then with `next_weights` of each answer; return a solution and the rounds run.

    Stops when |x| moves by less than `settled` of its sum, or the problem is infeasible. The
    solution is the last one; if that breaks the limits by more than 1 %, it is the last that did
    not, or failing that the one that broke them least. Its `iterations` are those of all rounds.
    `weigh`, from |x| to g, takes the place of `next_weights` where the unknowns are scaled.
    """
    if rounds < 1 or not floor > 0:
        raise InputError(f"rounds and floor must be positive; got {rounds} and {floor}.")
    best = latest = solver.solve(g, tick)
    done, iterations = 1, latest.iterations
    while done < rounds and latest.status != "infeasible" and latest.x.any():
        before = np.abs(latest.x)
        latest = solver.solve(weigh(before) if weigh else next_weights(before, smooth, floor), tick)
        done, iterations = done + 1, iterations + latest.iterations
        if latest.status != "not converged" or latest.violation <= max(best.violation, 0.01):
            best = latest
        if np.abs(np.abs(latest.x) - before).sum() <= settled * before.sum():
            break
    return replace(best, iterations=iterations), done
