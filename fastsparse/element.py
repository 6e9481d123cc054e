"""The element's own pattern, at rest and as a scanned beam sees it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._types import Array
from .errors import InputError
from .spec import Aperture

_TINY = 1e-30


def element_field(aperture: Aperture, uv: Array) -> Array:
    """Return the magnitude of the element's field; past the horizon, its value on the horizon."""
    w2 = uv[..., 0] ** 2 + uv[..., 1] ** 2
    if aperture.element is None:
        return np.maximum(1 - w2, 0) ** (aperture.element_cos_power / 2)
    shrink = np.sqrt(np.maximum(w2, 1)).ravel()
    u, v = uv[..., 0].ravel() / shrink, uv[..., 1].ravel() / shrink
    # Rounding can put a horizon direction just outside, where a user's sqrt gives NaN.
    field = np.abs(np.asarray(aperture.element(u * (1 - 1e-15), v * (1 - 1e-15))))
    if field.shape not in (u.shape, ()) or not np.isfinite(field).all():
        raise InputError("`element` must return one finite number for each direction (u, v) it is given")
    return np.broadcast_to(field, u.shape).reshape(w2.shape).astype(float)


def relative_field(aperture: Aperture, centre: Array, steering: Array, uv: Array) -> Array:
    """Return the element's field at `uv` over that at `centre`, both seen from a steered beam."""
    return element_field(aperture, uv + steering) / np.maximum(
        element_field(aperture, centre + steering), _TINY
    )


def scan_envelope(
    aperture: Aperture, centre: Array, scan: tuple[float, float], sign: int
) -> Callable[[Array], Array]:
    """Tabulate the worst `relative_field` over the scan range: the highest, or for sign -1 the lowest.

    The array factor moves with the beam and the element pattern does not, so a mask holds over the
    whole range exactly when it holds for the array factor times this envelope.
    """
    linear = aperture.geometry == "linear"
    limits = np.array([scan[0], 0 if linear else scan[1]])
    count = (2001, 1) if linear else (161, 161)
    half = (1 + limits) * [1, not linear]
    axes = [np.linspace(-h, h, n) for h, n in zip(half, count, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    worst = worst_steering(aperture, centre, limits, sign, grid.reshape(-1, 2))[1]
    return _Table(worst.reshape(count) ** 2, half)


def worst_steering(
    aperture: Aperture, centre: Array, limits: Array, sign: int, uv: Array
) -> tuple[Array, Array]:
    """Find, for each direction seen from the beam, the steering that is worst, and the field there."""
    # Steerings are searched in the unit disc, which `limits` stretches to the scan ellipse.
    if limits.all():
        angle = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        rim = np.column_stack([np.cos(angle), np.sin(angle)])
        starts, moves, step = np.vstack([[[0, 0]], rim[::2] / 3, rim * 2 / 3, rim]), rim[::2], 0.2
    else:
        axis = (limits > 0).astype(float)
        starts, moves, step = np.linspace(-1, 1, 41)[:, None] * axis, np.array([axis, -axis]), 0.03
    best, score = np.zeros_like(uv), np.full(len(uv), -np.inf)

    def consider(trial: Array) -> None:
        trial = trial / np.maximum(np.hypot(trial[:, :1], trial[:, 1:]), 1)
        beyond = np.hypot(*(uv + trial * limits).T) - 1
        field = relative_field(aperture, centre, trial * limits, uv)
        # An invisible direction scores below any visible one, and leads the search back into view.
        value = np.where(beyond > 1e-12, -1e6 * (1 + beyond), sign * np.minimum(field, 1e5))
        better = value > score
        best[better], score[better] = trial[better], value[better]

    for start in starts:
        consider(np.broadcast_to(start, uv.shape))
    for shrink in 0.55 ** np.arange(9):
        for move in moves:
            consider(best + step * shrink * move)
    return best * limits, relative_field(aperture, centre, best * limits, uv)


@dataclass(frozen=True)
class _Table:
    """Bilinear interpolation of power, which unlike the field is smooth at a cosine's horizon."""

    power: Array
    half: Array

    def __call__(self, uv: Array) -> Array:
        last = np.array(self.power.shape) - 1
        at = np.clip((uv + self.half) * (last / np.maximum(2 * self.half, _TINY)), 0, last)
        low = np.minimum(at.astype(int), np.maximum(last - 1, 0))
        high, t = np.minimum(low + 1, last), at - low
        rows = [
            self.power[i, low[..., 1]] * (1 - t[..., 1]) + self.power[i, high[..., 1]] * t[..., 1]
            for i in (low[..., 0], high[..., 0])
        ]
        return np.sqrt(rows[0] * (1 - t[..., 0]) + rows[1] * t[..., 0])
