"""Bayesian compressive sampling (Oliveri and Massa 2011): a relevance vector machine picks the elements."""

from functools import lru_cache

import numpy as np

from fastsparse._types import Array, Tick, no_tick
from fastsparse.errors import InputError
from fastsparse.linear.sampled import Match, SampledPattern, Samples
from fastsparse.linear.selection import WORST, Selection
from fastsparse.solvers.rvm import fast_rvm

_SAMPLING = (1.0, 1.6)  # the sweep's range, in Nyquist counts
_MERGE_RADIUS = 0.2  # wavelengths: columns this close are one element that lies between them
_MOST_FITS, _FEWEST_FITS = 96, 12
_SWEEP_WORK = 2e9  # multiplications, roughly
# Multiples of these, modulo one, fill a square evenly however many are taken.
_STRIDE = np.array([0.7548776662466927, 0.5698402909980532])


def bayesian(
    pattern: SampledPattern,
    *,
    tolerance: float | None = None,
    n_elements: int | None = None,
    n_samples: int | None = None,
    grid_density: float | None = None,
    noise: float | None = None,
    initial_noise: float | None = None,
    seed: int = 0,
    tick: Tick = no_tick,
) -> Match:
    """Match a pattern with the columns that a fast RVM keeps from a dense grid of positions.

    Unless they are given, `n_samples` and `initial_noise` are swept, first broadly and then around
    the best pair. After each fit, neighbours are merged and the weights are fitted to all samples.

    Parameters
    ----------
    pattern : SampledPattern
        The reference and the limits.
    tolerance : float, optional
        Return the fewest elements within this matching error, or else the least error found.
    n_elements : int, optional
        Or return the least error found with at most this many elements.
    n_samples : int, optional
        The paper's K: how many samples the RVM sees. They span u >= 0 if the reference is real and even.
    grid_density : float, optional
        Candidate positions per wavelength. By default 40, or down to 20 on long apertures.
    noise : float, optional
        The paper's sigma squared: the variance of a random error added to those samples, when the
        reference peaks at ``2 * length + 1``, as a half-wavelength array of unit weights does. None by default.
    initial_noise : float, optional
        The paper's sigma-zero squared: the noise variance that the RVM assumes, over the samples' mean power.
    seed : int
        For the random error.
    tick : callable
        Called between steps; it raises to stop them.
    """
    for name, value in ("n_samples", n_samples), ("grid_density", grid_density), ("initial_noise", initial_noise):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} is {value}; give a number above 0, or None to have it chosen.")
    if noise is not None and not 0 <= noise < np.inf:
        raise InputError(f"noise is {noise}; give a variance of 0 or more.")
    selection = Selection(pattern, tolerance, n_elements)
    samples, length = pattern.samples, pattern.length
    grid = pattern.grid(1 / (grid_density or float(np.clip(2000 / length, 20, 40))))
    nyquist = samples.nyquist(length)
    deviation = np.sqrt(noise or 0) * np.abs(samples.factor).max() / (2 * length + 1)
    rng = np.random.default_rng(seed)

    @lru_cache(maxsize=4)
    def dictionary(count: int) -> tuple[Samples, Array, Array]:
        few = samples.thinned(count, length)
        # The edges get half a share, but grating lobes enter there, so they count in full.
        share = few.share.copy()
        share[[0, -1]] *= 2
        root = np.sqrt(share / share.mean())
        return few, root, root[:, None] * few.columns(grid)

    levels = np.log([tolerance / 30, tolerance * 30] if tolerance else [1e-7, 0.3])
    work = nyquist**2 * grid.size * (5 if samples.even else 20)
    fits = 1 if n_samples and initial_noise else int(np.clip(_SWEEP_WORK / work, _FEWEST_FITS, _MOST_FITS))
    best, centre = WORST, np.full(2, 0.5)
    for trial in range(fits):
        point = (0.5 + trial * _STRIDE) % 1
        if trial >= fits // 2 > 0:
            point = centre + 0.4 * (point - 0.5)
        count = n_samples or int(np.ceil(nyquist * (_SAMPLING[0] + point[0] * (_SAMPLING[1] - _SAMPLING[0]))))
        level = initial_noise or np.exp(levels[0] + point[1] * (levels[1] - levels[0]))
        few, root, basis = dictionary(max(int(count), 2))
        error = rng.normal(size=(few.u.size, 2)) @ ([1, 0] if samples.even else np.sqrt([0.5, -0.5 + 0j]))
        y = root * (few.factor + deviation * error)
        model = fast_rvm(basis, y, noise=level * float(np.mean(np.abs(y) ** 2)), tol=1e-2, tick=tick)
        layout = samples.unfold(grid[model.active], model.mean)
        gaps = np.diff(layout[0])
        close = np.any((gaps < _MERGE_RADIUS) & (gaps >= pattern.min_spacing / 2))
        rank = min(selection.offer(*layout, radius) for radius in ([_MERGE_RADIUS, 0.0] if close else [0.0]))
        if rank < best:
            best, centre = rank, point
    return selection.result()
