"""Spectral factorisation: the weights of the equispaced arrays that radiate one power pattern.

A power pattern is given by its lags r, the autocorrelation of the weights for shifts 0 to n - 1:
``P(psi) = r[0] + 2 Re sum(r[k] exp(1j k psi))``, where psi is 2 pi u times the pitch.
"""

import numpy as np
from scipy.linalg import lstsq

from .._types import Array, Tick, no_tick

_LIST_ALL = 11  # up to this many roots to flip, every choice is tried
_STARTS = 32
_NEWTON_STEPS = 8
# A root within this many 1 / n of the unit circle is a null: flipping it changes next to nothing.
_ON_CIRCLE = 0.1


def power_at(lags: Array, psi: Array) -> Array:
    """The power pattern at these phase steps."""
    return 2 * np.polyval(lags[::-1], np.exp(1j * psi)).real - lags[0].real


def minima(lags: Array) -> tuple[Array, Array]:
    """Where the power pattern has its local minima, and its values there."""
    size, k = 64 * lags.size, np.arange(lags.size)
    coarse = np.fft.ifft(lags, size).real
    psi = 2 * np.pi / size * np.flatnonzero((coarse <= np.roll(coarse, 1)) & (coarse <= np.roll(coarse, -1)))
    for _ in range(4):  # Newton's method
        terms = np.exp(1j * np.outer(psi, k)) * lags
        slope, curvature = -(terms @ k).imag, -(terms @ k**2).real
        psi = psi - np.clip(slope / np.where(curvature > 0, curvature, np.inf), -np.pi / size, np.pi / size)
    return psi, power_at(lags, psi)


def spectral_factor(lags: Array) -> Array:
    """Weights with this power pattern, all of whose roots lie in the unit disc.

    A pattern that dips below zero is first raised by that much.
    """
    return _weights(_factorise(lags)[1])


def flipped_fields(lags: Array, count: int = 32, *, seed: int = 0, tick: Tick = no_tick) -> Array:
    """Up to `count` sets of weights (rows) with this power pattern, in order of their l1 norm.

    Each root off the unit circle may be reflected in it. Where the choices are many, a local search
    over single flips stands in for listing them. Of sets that differ only by reversal or conjugation,
    one is given.
    """
    roots, field = _factorise(lags)
    n = lags.size
    roots = roots[np.argsort(np.abs(roots))]
    roots = roots[1 - np.abs(roots) > _ON_CIRCLE / n][1:]  # flipping the first too would give the reversals
    circle = np.exp(2j * np.pi * np.arange(n) / n)
    turns = np.angle((1 - roots.conj()[:, None] * circle) / (circle - roots[:, None]))

    def weights(flips: Array) -> Array:
        return _weights(field * np.exp(1j * (flips @ turns)))

    def best(flips: Array, keep: int) -> tuple[Array, Array]:
        norms = np.abs(weights(flips)).sum(axis=1)
        order = np.argsort(norms, kind="stable")
        order = order[np.diff(norms[order], prepend=-np.inf) > 1e-7 * norms.min()][:keep]
        return flips[order], norms[order]

    if roots.size <= _LIST_ALL:
        return weights(best((np.arange(2**roots.size)[:, None] >> np.arange(roots.size)) & 1 > 0, count)[0])
    moves = np.vstack([np.eye(roots.size, dtype=bool), np.ones(roots.size, bool)])
    # Descend from many starts, then widen the best until their neighbours add nothing.
    flips = np.random.default_rng(seed).random((_STARTS, roots.size)) < 0.5
    flips[0] = False
    norms, moving = np.abs(weights(flips)).sum(axis=1), np.arange(_STARTS)
    while moving.size:
        tick()
        near = flips[moving, None] ^ moves
        near_norms = np.abs(weights(near)).sum(axis=2)
        least = near_norms.min(axis=1)
        better = least < norms[moving] * (1 - 1e-9)
        moving = moving[better]
        flips[moving], norms[moving] = near[better, near_norms.argmin(axis=1)[better]], least[better]
    widened: set[bytes] = set()
    for _ in range(4 * roots.size):
        tick()
        fresh = [row for row in flips if row.tobytes() not in widened]
        if not fresh:
            break
        widened.update(row.tobytes() for row in fresh)
        flips, _ = best(np.vstack([flips, *(row ^ moves for row in fresh)]), max(count, _STARTS))
    return weights(flips[:count])


def _factorise(lags: Array) -> tuple[Array, Array]:
    """The roots in the unit disc, and their field at the n-th roots of unity."""
    n, lags = lags.size, lags.astype(complex)
    if n == 1 or not lags[1:].any():
        return np.zeros(0, complex), np.full(n, np.sqrt(max(lags[0].real, 0)), complex)
    # Rounding can part a double root on the circle along it. Raised a little, the two part across it.
    lags[0] += max(-minima(lags)[1].min(), 0) + 1e-14 * n * np.abs(lags).max()
    used = lags[: np.flatnonzero(np.abs(lags) > 1e-15 * lags[0].real)[-1] + 1]
    roots = np.roots(np.r_[used[::-1], used[1:].conj()])
    roots = np.r_[roots[np.argsort(np.abs(roots))[: used.size - 1]], np.zeros(n - used.size)]
    # Multiplying the factors out would cancel catastrophically; their values on the circle do not.
    logs = np.log(np.exp(2j * np.pi * np.arange(n) / n)[:, None] - roots + 1e-300).sum(axis=1)
    field = np.exp(logs - logs.real.max())
    field *= np.sqrt(lags[0].real / np.mean(np.abs(field) ** 2))
    return roots, np.fft.ifft(_polished(_weights(field), lags), norm="forward")


def _polished(weights: Array, lags: Array) -> Array:
    """Wilson's Newton steps on the autocorrelation: nearly double roots come with only half their digits."""
    n = lags.size
    shifts = np.add.outer(np.arange(n), np.arange(n))
    best, least = weights, np.inf
    for _ in range(_NEWTON_STEPS):
        residual = lags - np.correlate(weights, weights, "full")[n - 1 :]
        if (size := np.abs(residual).max()) < least:
            best, least = weights, size
        if size < 1e-13 * lags[0].real:
            break
        padded = np.r_[weights, np.zeros(n)]
        behind, ahead = padded[np.arange(n) - np.arange(n)[:, None]].conj(), padded[shifts]
        jacobian = np.hstack([behind + ahead, 1j * (behind - ahead)])
        system = np.vstack([jacobian.real, jacobian.imag]), np.r_[residual.real, residual.imag]
        step = lstsq(*system, cond=1e-12, lapack_driver="gelsy")[0]
        weights = weights + step[:n] + 1j * step[n:]
    return best


def _weights(field: Array) -> Array:
    return np.fft.fft(field, norm="forward")
