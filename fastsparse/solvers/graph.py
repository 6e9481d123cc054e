"""The linear half of an ADMM step: projection onto the graph z = M x."""

import numpy as np

from .._types import Array, Tick
from ..kernels import admm as kernels
from .stack import Stack

_RANK_TOLERANCE = 1e-14  # on squared singular values: just above the Gram matrix's rounding


def low_rank(matrix: Array, tick: Tick) -> tuple[Array, Array, Array]:
    """Return the truncated SVD as U^T, S V^T and S^2."""
    wide = matrix.shape[0] <= matrix.shape[1]
    short = matrix if wide else matrix.T
    gram = short @ short.T
    tick()
    power, vectors = np.linalg.eigh(gram)
    tick()
    keep = power > _RANK_TOLERANCE * power.max(initial=0)
    power, basis = power[keep], np.ascontiguousarray(vectors[:, keep].T)
    if wide:
        return basis, basis @ short, power
    values = np.sqrt(power)[:, None]
    return basis @ short / values, basis * values, power


class Graph:
    """Projects through the SVD of the dense rows, and through each operator's `gram` where it has one."""

    def __init__(self, stack: Stack, tick: Tick) -> None:
        self.stack = stack
        self.left, self.right, self.power = low_rank(stack.matrix, tick)
        self.gram = sum(operator.gram or 0.0 for _, operator in stack.operators)
        self.general = [operator for _, operator in stack.operators if operator.gram is None]
        self.guess = np.zeros(stack.n)
        rank = min(stack.m, stack.n) if stack.operators else max(len(self.power), 1)
        self.mean_power = stack.m / rank  # rows have about unit length

    def project(self, point: Array, ratio: float, tick: Tick) -> None:
        """Move `point` onto the graph in place; distances in z count `ratio` times."""
        stack = self.stack
        if not stack.operators:
            kernels.project(point, self.left, self.right, self.power, ratio)
            return
        tick()
        target = point[: stack.n] + ratio * stack.adjoint(point[stack.n :])
        x = self._iterate(target, ratio, tick) if self.general else self._invert(target, ratio)
        point[: stack.n], point[stack.n :] = x, stack.forward(x)

    def _invert(self, target: Array, ratio: float) -> Array:
        """Solve (I + ratio M^T M) x = target by Woodbury's identity, leaving out general operators."""
        diagonal = 1 + ratio * self.gram
        return (
            target - (ratio * (self.right @ target) / (diagonal + ratio * self.power)) @ self.right
        ) / diagonal

    def _iterate(self, target: Array, ratio: float, tick: Tick) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(x: Array) -> Array:
            tick()
            return x + ratio * self.stack.adjoint(self.stack.forward(x))

        shape = (self.stack.n, self.stack.n)
        inverse = LinearOperator(shape, lambda r: self._invert(r, ratio), dtype=float)
        # Solving for the change makes the error shrink as the iterates settle.
        residual = target - normal(self.guess)
        change, _ = cg(
            LinearOperator(shape, normal, dtype=float), residual, rtol=1e-4, maxiter=200, M=inverse
        )
        self.guess = self.guess + change
        return self.guess
