"""Choose a given number of sites by mean-field annealing, then polish their weights.

Each site is present to a degree between 0 and 1, so one transform moves all of them. They roll, with
momentum and a little noise, down the squared excess over the masks plus a price on their variance.
The price is steered so that the variance follows a schedule to zero, which leaves a layout.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..kernels.thinning import crowding, move_presence, spaced_choice
from ..spec.aperture import LENGTH_TOLERANCE
from .thinning_feed import Feed
from .thinning_mask import Aim

_EXACT = 1e-3  # a level so low that the worst ratio is never rough
P = dict(eta=2.5, ea=0.6, k0=0.28, k1=0.05, l0=0.4, l1=1.2, beta=0.985, noise=0.2, s0=0.15, pw=1.7, kw=0.15, sw=0.1, cmin=0.0, rho=2.0, pb=0.9, pl=0.1, pk=0.95, pe=1.5)


class Spacing:
    """Which sites are too close to hold elements together."""

    def __init__(self, xy: Array, least: float) -> None:
        from scipy.spatial import KDTree

        pairs = KDTree(xy).query_pairs(least - LENGTH_TOLERANCE / 2, output_type="ndarray")
        first, second = np.vstack([pairs, pairs[:, ::-1]]).T
        self.rivals = second[np.lexsort((second, first))].astype(np.int64)
        self.starts = np.r_[0, np.cumsum(np.bincount(first, minlength=len(xy)))].astype(np.int64)
        self.most = int(np.diff(self.starts).max())
        self.packed = self.choose(-np.arange(len(xy)), len(xy))  # row by row, which packs a lattice well

    def choose(self, merit: Array, count: int) -> Array:
        """Return 1 for up to `count` sites that keep the spacing, the best first, and 0 for the rest."""
        chosen = np.empty(len(merit))
        spaced_choice(np.argsort(-merit, kind="stable"), self.starts, self.rivals, count, chosen)
        return chosen

    def load(self, presence: Array) -> Array:
        """Return the summed presence of each site's rivals."""
        load = np.empty(len(presence))
        crowding(presence, self.starts, self.rivals, load)
        return load


@dataclass(frozen=True, eq=False)
class Draft:
    """A choice of sites, each beam's weights on all sites, and each beam's worst ratio to a limit."""

    presence: Array
    weights: list[Array]
    ratios: Array

    @property
    def count(self) -> int:
        """The number of elements."""
        return int(self.presence.sum())

    @property
    def worst(self) -> float:
        """The worst ratio of all beams."""
        return float(self.ratios.max())


class Anneal:
    """One run of `steps` steps towards `count` elements, whose worst ratio is hoped to be `level`."""

    def __init__(
        self, feeds: list[Feed], spacing: Spacing, presence: Array, count: int, steps: int, level: float
    ) -> None:
        self.feeds, self.spacing, self.count, self.steps, self.level = feeds, spacing, count, steps, level
        self.presence, self.speed = presence.copy(), np.zeros(len(presence))
        move_presence(self.presence, self.speed, np.zeros(len(presence)), 0.0, 0.0, float(count))
        self.speed[:] = 0
        self.taken, self.price, self.variance = 0, 0.01, 1.0
        self.best = Draft(self.presence, [], np.full(len(feeds), np.inf))
        self.cost = anneal_cost(feeds, spacing)

    @property
    def done(self) -> bool:
        """Whether every step has been taken."""
        return self.taken >= self.steps

    def step(self, rng: np.random.Generator) -> None:
        """Move the sites and the weights once."""
        x, progress = self.presence, self.taken / self.steps
        self.taken += 1
        memory, friction = min(self.steps / 12, 100), max(20 / self.steps, 1 - P["beta"])
        k0, s0 = P["k0"], P["s0"]
        learn = (P["l0"] + (P["l1"] - P["l0"]) * progress**2) / memory
        aim = Aim(self.level, k0 + (P["k1"] - k0) * progress, 1 - 1 / memory, learn)
        goal = s0 * (1 - progress) ** P["pw"] * (1 - 0.9 * self.count / len(x)) * 1.35 + 0.002
        change = max(25 / self.steps, 0.015) * min((self.variance - goal) / (goal + 0.02), 1)
        self.price = min(max(self.price * math.exp(change), 1e-4), 0.5)
        noise = P["noise"] * (1 - progress) * math.sqrt(120 * max(self.price, P["cmin"]) * friction / P["eta"])
        force, variance = (rng.random(len(x)) - 0.5) * noise, 0.0
        total = sum(feed.emphasis for feed in self.feeds)
        for feed in self.feeds:
            _, gradient, own = feed.move(x, aim, self.price, P["ea"], 0.9)
            force += gradient * (feed.emphasis / total)
            variance = max(variance, own)
        rate = P["eta"]
        if self.spacing.most:
            load = self.spacing.load(x)
            force += P["rho"] * self.price * load
            variance += float(x @ load)
            rate /= 1 + 0.5 * rate * P["rho"] * self.price * self.spacing.most
        move_presence(x, self.speed, force, rate, 1 - friction, float(self.count))
        self.variance = variance / self.count
        if self.done or (progress > 0.75 and self.taken % 8 == 0):
            self._round()

    def _round(self) -> None:
        chosen = self.spacing.choose(self.presence, self.count)
        level = self.best.worst if self.best.weights else _EXACT
        ratios = np.array([feed.worst(chosen, level) for feed in self.feeds])
        if not self.best.weights or self._outlook(ratios) < self._outlook(self.best.ratios):
            self.best = Draft(chosen, [feed.weights.copy() for feed in self.feeds], ratios)

    def _outlook(self, ratios: Array) -> float:
        """Guess the worst ratio after polishing, which helps only the beams with free weights."""
        pairs = zip(self.feeds, ratios, strict=True)
        return float(max(r if feed.equal else (r * self.level) ** 0.5 * 0.98 for feed, r in pairs))


def anneal_cost(feeds: list[Feed], spacing: Spacing) -> float:
    """Return the nominal seconds of one step of annealing."""
    shared = 2e-5 + 1.2e-8 * len(spacing.packed) + 2e-10 * len(spacing.rivals)
    return 1.02 * sum(feed.cost for feed in feeds) + shared


class Polish:
    """Lower each beam's worst ratio on fixed sites, by the method of multipliers."""

    def __init__(self, feeds: list[Feed], draft: Draft, steps: int) -> None:
        self.feeds, self.presence = feeds, draft.presence
        self.free = [i for i, feed in enumerate(feeds) if not feed.equal]
        self.steps, self.taken = steps if self.free else 0, 0
        for feed, weights in zip(feeds, draft.weights, strict=True):
            feed.weights = weights
            feed.weights = np.where(draft.presence > 0, feed.lawful_weights(draft.presence), weights) + 0j
            feed.speed[:], feed.mask.grid_debt[:], feed.mask.point_debt[:] = 0, 0, 0
        self.weights = [feed.weights.copy() for feed in feeds]
        self.ratios = np.array([feed.worst(draft.presence, _EXACT) for feed in feeds])
        self.slack = 0.05 if np.isfinite(draft.worst) else 0.5  # weights that no run has tuned have far to go
        self.cost = sum(feeds[i].cost + 1e-5 for i in self.free)

    @property
    def done(self) -> bool:
        """Whether every step has been taken."""
        return self.taken >= self.steps

    @property
    def best(self) -> Draft:
        """The best weights so far."""
        return Draft(self.presence, self.weights, self.ratios)

    def step(self, rng: np.random.Generator) -> None:
        """Move the free weights once."""
        slack = self.slack * (0.004 / self.slack) ** (self.taken / self.steps)
        self.taken += 1
        for i in self.free:
            feed, before = self.feeds[i], self.feeds[i].weights.copy()
            aim = Aim(self.ratios[i], slack, P["pk"], P["pl"])
            ratio = feed.move(self.presence, aim, 0.0, P["pe"], P["pb"])[0]
            if ratio < self.ratios[i]:
                self.ratios[i], self.weights[i] = ratio, np.where(self.presence > 0, before, self.weights[i])
