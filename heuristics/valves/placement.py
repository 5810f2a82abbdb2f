"""Local search over where the valves stand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations

import numpy as np

from ...data.errors import HydraulicError
from ...data.valve_problem import Site
from ...hydraulics.valves.tuning import Tuned
from .screening import Proposal, Screen
from .trials import Trials
from .zones import MOST_INLETS

_WEAKEST = 4
"""Moves that replace several valves at once take them from among this many."""


class Placement:
    """Moves between placements. Of each ranking, the first `width` proposals are tuned."""

    def __init__(self, trials: Trials, width: int) -> None:
        self._trials, self._width = trials, width
        self._most = trials.problem.max_valves
        self._ranked: dict[tuple[frozenset[Site], object], list[Proposal]] = {}
        self._around: dict[int, list[Site]] = defaultdict(list)
        for site in trials.problem.sites:
            self._around[site.upstream].append(site)
            self._around[site.downstream].append(site)

    def descend(self, current: Tuned) -> Tuned:
        """Take the first kind of move that helps, cheapest first, until none does."""
        trials = self._trials
        while True:
            for group in self._neighbours(current):
                if (best := trials.choose(group, current)) is not current:
                    current = best
                    break
            else:
                return current

    def shake(self, current: Tuned) -> Tuned:
        """Drop some valves at random, and refill with lesser choices on other links."""
        rng, size = self._trials.run.rng, len(current.sites)
        leaving = rng.permutation(size)[: rng.integers(1, 4)].tolist()
        barred = {current.sites[index].link for index in leaving}
        base = self._trials.without(current, leaving)
        for _ in range(min(self._most - len(base.sites), 3)):
            room = self._most - len(base.sites)
            kind = Screen.pairs if room > 1 and rng.random() < 0.3 else Screen.singles
            ranked = self._proposals(base, kind) if room else []
            allowed = [p for p in ranked if barred.isdisjoint(site.link for site in p.sites)]
            if allowed:
                base = self._trials.tune(*allowed[int(len(allowed) * rng.random() ** 2)])
        return base

    def _neighbours(self, current: Tuned) -> Iterator[Iterable[Tuned]]:
        trials, size = self._trials, len(current.sites)
        if size < self._most:
            yield self._grown(current, Screen.singles)
        fewer = [trials.without(current, [index]) for index in range(size)]
        yield fewer
        weakest = sorted(range(size), key=lambda index: fewer[index].merit)
        for index in weakest:
            yield self._grown(fewer[index], Screen.singles)
        for index in weakest:
            yield self._slid(current, index)
        for count in range(min(size, _WEAKEST) + 1):
            if self._most - size + count >= 2:
                for leaving in combinations(weakest[:_WEAKEST], count):
                    base = trials.without(current, leaving)
                    if count <= 2:
                        yield self._grown(base, Screen.pairs)
                    yield self._zoned(base)
        yield trials.restarts(current)

    def _grown(self, base: Tuned, kind: Callable[[Screen], list[Proposal]]) -> Iterator[Tuned]:
        return (self._trials.tune(*p) for p in self._proposals(base, kind)[: self._width])

    def _zoned(self, base: Tuned) -> Iterator[Tuned]:
        proposals = self._proposals(base, Screen.zones)
        for size in range(len(base.sites) + 2, min(self._most, len(base.sites) + MOST_INLETS) + 1):
            fitting = [proposal for proposal in proposals if len(proposal.sites) == size]
            yield from (self._trials.tune(*p) for p in fitting[: (self._width + 1) // 2])

    def _slid(self, current: Tuned, index: int) -> Iterator[Tuned]:
        """One valve turned round, or moved to a pipe that touches its own."""
        moving, before, after = current.sites[index], *_split(current.sites, index)
        taken = {site.link for site in before + after}
        for site in self._around[moving.upstream] + self._around[moving.downstream]:
            if site.link not in taken:
                yield self._trials.tune((*before, site, *after), current.drops)

    def _proposals(self, base: Tuned, kind: Callable[[Screen], list[Proposal]]) -> list[Proposal]:
        if (key := (frozenset(base.sites), kind)) not in self._ranked:
            try:
                self._ranked[key] = kind(Screen(self._trials.tuner, base))
            except (HydraulicError, np.linalg.LinAlgError):
                self._ranked[key] = []
        return self._ranked[key]


def _split(sites: tuple[Site, ...], index: int) -> tuple[tuple[Site, ...], tuple[Site, ...]]:
    return sites[:index], sites[index + 1 :]
