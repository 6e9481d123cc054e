"""FINUFFT in double precision, cut into tiles that bound its memory and its time between interrupts.

Every plan has one thread, because OpenMP's threads hang a forked child. Costs are in nanoseconds.
"""

import contextlib
import math
import os
import threading
from collections.abc import Iterator

import numpy as np

from fastsparse._threads import spread
from fastsparse._types import Array
from fastsparse.kernels.array_factor import bounds, sort_into_tiles
from fastsparse.kernels.grid import to_steps

# The worst error, for one element at a corner seen from a corner, is about ten times the tolerance.
_TOLERANCE = 3e-12
_OVERSAMPLING = 1.45
_WIDTH = 16

_MOST_CELLS = 1_500_000  # in a tile's FFT, at 24 bytes each
_LONGEST_SIDE = 8192  # rounding grows with a tile's side, until FINUFFT refuses the tolerance
_MOST_DIRECTIONS = 1_000_000  # in one call

PLAN_COST = 450_000
_ELEMENT_COST = {1: 45, 2: 160}  # by dimension
_DIRECTION_COST = {1: 130, 2: 290}
_CELL_COST = 25


class _ForkGate:
    """Makes a fork wait for running transforms, or the child could inherit FFTW's planner locked."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.door = threading.Lock()
        self.running: set[threading.Lock] = set()

    def close(self) -> None:
        self.door.acquire()
        for busy in self.running.copy():
            with busy:
                pass

    def open(self) -> None:
        self.door.release()

    @contextlib.contextmanager
    def passage(self) -> Iterator[None]:
        busy = threading.Lock()
        try:
            with busy:
                with self.door:
                    self.running.add(busy)
                yield
        finally:
            self.running.discard(busy)


# Making a plan swaps the process's warning filters and back, which two threads at once would leave wrong.
_PLANNING = threading.Lock()
_GATE = _ForkGate()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_GATE.close, after_in_parent=_GATE.open, after_in_child=_GATE.reset)


def _transform(kind: int, size: int | tuple[int, ...], weights: Array, **points: Array) -> Array:
    with _GATE.passage():
        import finufft

        with _PLANNING:
            plan = finufft.Plan(kind, size, eps=_TOLERANCE, isign=1, nthreads=1, upsampfac=_OVERSAMPLING)
        try:
            plan.setpts(**points)
            return plan.execute(weights)
        finally:
            del plan  # which takes the planner's lock too


class Scattered:
    """A type-3 transform from elements to arbitrary directions, and its cost."""

    def __init__(self, xy: Array, uv: Array) -> None:
        self.xy, self.uv = xy, uv
        x, u = bounds(xy), bounds(uv)
        # An axis on which either side is all zeros adds no phase.
        self.axes = [a for a in (0, 1) if any(x[2 * a : 2 * a + 2]) and any(u[2 * a : 2 * a + 2])] or [0]
        sides = [_OVERSAMPLING**2 * (x[a + 1] - x[a]) * (u[a + 1] - u[a]) for a in (0, 2)]
        if not sum(sides) < 1e12:
            self.cost = math.inf
            return
        border = [_OVERSAMPLING * 2 * _WIDTH if a in self.axes else 1 for a in (0, 1)]
        fixed = PLAN_COST + _ELEMENT_COST[len(self.axes)] * len(xy)
        directions = _DIRECTION_COST[len(self.axes)] * len(uv)
        cells = (sides[0] + border[0]) * (sides[1] + border[1])
        # Beyond what memory demands, cut tiles for threads to share while their fixed costs stay small.
        wanted = max(math.ceil(cells / _MOST_CELLS), int((directions + _CELL_COST * cells) / (20 * fixed)))
        across = min(max(round(math.sqrt(wanted * sides[0] / max(sides[1], 1e-9))), 1), wanted)
        down = math.ceil(wanted / across) if sides[1] else 1
        self.tiles = [
            max(t, math.ceil(s / _LONGEST_SIDE)) for t, s in zip((across, down), sides, strict=True)
        ]
        cells = math.prod(s + t * b for s, t, b in zip(sides, self.tiles, border, strict=True))
        self.cost = math.prod(self.tiles) * fixed + directions + _CELL_COST * cells

    def __call__(self, weights: Array, n_jobs: int | None) -> Array:
        """Return the field at every direction."""
        elements = {name: self.xy[:, a].copy() for name, a in zip("xy", self.axes, strict=False)}

        def field(uv: Array) -> Array:
            directions = {name: 2 * np.pi * uv[:, a] for name, a in zip("st", self.axes, strict=False)}
            return _transform(3, len(self.axes), weights, **elements, **directions)

        if self.tiles == [1, 1] and len(self.uv) <= _MOST_DIRECTIONS:
            return field(self.uv)
        order, ends = np.empty(len(self.uv), np.intp), np.zeros(math.prod(self.tiles), np.intp)
        sort_into_tiles(self.uv, *self.tiles, order, ends)
        tasks = [
            tile[start : start + _MOST_DIRECTIONS]
            for tile in np.split(order, ends[:-1])
            for start in range(0, len(tile), _MOST_DIRECTIONS)
        ]
        out = np.empty(len(self.uv), complex)
        spread(lambda chosen: out.put(chosen, field(self.uv.take(chosen, axis=0))), tasks, n_jobs)
        return out


def _grid_tile(n: int, rows: int, columns: int) -> tuple[int, int]:
    """Return the shape of the tiles into which an even grid is cut."""
    points = min(_MOST_CELLS, 20 * (PLAN_COST + _ELEMENT_COST[2] * n) / _CELL_COST) / _OVERSAMPLING**2
    longest = _LONGEST_SIDE / _OVERSAMPLING
    width = math.ceil(columns / math.ceil(columns / min(longest, max(points / rows, 2 * math.sqrt(points)))))
    return math.ceil(rows / math.ceil(rows / min(longest, points / width))), width


def grid_cost(n: int, rows: int, columns: int) -> float:
    """Return the cost of `on_grid`."""
    height, width = _grid_tile(n, rows, columns)
    cells = math.prod(max(_OVERSAMPLING * side, 2 * _WIDTH) for side in (height, width) if side > 1)
    each = PLAN_COST / 2 + _ELEMENT_COST[2 if height > 1 else 1] * n + _CELL_COST * cells
    return math.ceil(rows / height) * math.ceil(columns / width) * each


def on_grid(steps: Array, terms: Array, out: Array, n_jobs: int | None) -> None:
    """Fill an even grid by type-1 transforms, given what `to_steps` returns for its centre."""
    rows, columns = out.shape
    height, width = _grid_tile(len(terms), rows, columns)
    pairs, (down, along) = steps.T.copy(), 2 * np.pi * steps

    def fill(corner: tuple[int, int]) -> None:
        top, left = corner
        tile = out[top : top + height, left : left + width]
        centre = (float(top + len(tile) // 2 - rows // 2), float(left + tile.shape[1] // 2 - columns // 2))
        moved = to_steps(pairs, terms, centre, (0.0, 0.0), (0.0, 0.0))[1]
        if len(tile) == 1:
            tile[0] = _transform(1, tile.shape[1:], moved, x=along)
        else:
            tile[:] = _transform(1, tile.shape, moved, x=down, y=along)

    spread(fill, [(a, b) for a in range(0, rows, height) for b in range(0, columns, width)], n_jobs)
