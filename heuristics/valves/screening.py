"""Rank the valves that could join a placement, on the linear model around its state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.valve_problem import Site
from ...hydraulics.valves.small_lp import Response, best_steps
from ...hydraulics.valves.tuning import Tuned, Tuner
from .shortlist import promise
from .zones import MOST_INLETS, zone_cuts

KEPT = 48
"""Proposals of each kind that are worth remembering."""
_MODEL_ENTRIES = 6e6
"""Sites times junctions times load cases in the linear models."""
_PAIR_ENTRIES = 2e7
"""The same product for the pairs that are ranked."""
_SWEEP_ENTRIES = 4e5
_PARTNERS = 3
"""Proposed pairs that one site may be part of."""


class Proposal(NamedTuple):
    """A whole placement, and the drops from which to tune it."""

    sites: tuple[Site, ...]
    drops: Floats


class Screen:
    """The sites that are still free beside `base`. Use it before the tuner solves again."""

    def __init__(self, tuner: Tuner, base: Tuned) -> None:
        self._tuner, self._base = tuner, base
        self._states = tuner.states(base.sites, base.drops)
        self._taken = np.array([site.link for site in base.sites], dtype=np.int64)
        for steady in self._states:
            steady.release(self._taken)
        self._entries = tuner.problem.network.node_count * len(tuner.cases)
        self._sites = [*base.sites, *self._free_sites()]
        self._responses = [
            case.response(steady, self._sites)
            for case, steady in zip(tuner.cases, self._states, strict=True)
        ]

    def singles(self) -> list[Proposal]:
        """The base with one more valve, best first."""
        return list(self._ranked(np.arange(len(self._taken), len(self._sites))[:, None]))

    def pairs(self) -> list[Proposal]:
        """The base with two more valves, of which each takes over flow that the other gives up."""
        held = len(self._taken)
        weight = sum(_rivalry(response)[held:, held:] for response in self._responses)
        links = np.array([site.link for site in self._sites[held:]])
        first, second = np.nonzero(np.triu((weight > 0) & (links[:, None] != links), 1))
        most = int(_PAIR_ENTRIES / self._entries) + KEPT
        chosen = np.argsort(-np.asarray(weight)[first, second], kind="stable")[:most]
        return list(self._ranked(np.column_stack([first[chosen], second[chosen]]) + held))

    def zones(self) -> list[Proposal]:
        """The base with valves on all the inlets of a zone, the most promising zone first."""
        problem, steady = self._tuner.problem, self._states[0]
        network = problem.network
        sites = {(site.link, site.downstream): site for site in problem.sites}
        cost = (network.is_pipe & ~steady.shut[: network.link_count]) * (MOST_INLETS + 1)
        cost[[site.link for site in problem.sites if cost[site.link]]] = 1
        cost[self._taken] = 0
        pairs = zip(self._tuner.cases, self._states, strict=True)
        slack = np.min([state.head[:-1] - case.min_head for case, state in pairs], axis=0)
        strongest = np.argsort(self._responses[0].cost, kind="stable")
        seeds = [self._sites[i].link for i in strongest[: int(_SWEEP_ENTRIES / len(slack)) + 1]]
        links = np.array(seeds, dtype=np.int64)
        rises = steady.rises(links) * np.where(steady.flow[links] < 0, -1, 1)[:, None]
        cuts = zone_cuts(network, rises, slack, sites, cost)
        base, seen = self._base, Counter[int]()
        proposals = []
        for cut in sorted(cuts, key=lambda cut: -cuts[cut]):
            seen[len(cut)] += 1
            if seen[len(cut)] <= KEPT:
                drops = np.pad(base.drops, ((0, 0), (0, len(cut))))
                proposals.append(Proposal(base.sites + cut, drops))
        return proposals

    def _free_sites(self) -> list[Site]:
        """Against the flow a valve only closes its pipe, which one with the flow can do too."""
        everywhere = self._tuner.problem.sites
        links, signs = np.array([site[:2] for site in everywhere], dtype=np.int64).reshape(-1, 2).T
        along = np.any([signs * steady.flow[links] > -1e-9 for steady in self._states], axis=0)
        alone = np.bincount(links)[links] == 1
        free = np.flatnonzero((along | alone) & ~np.isin(links, self._taken))
        if len(free) > (most := int(_MODEL_ENTRIES / self._entries) + KEPT):
            worth = sum(map(promise, self._tuner.cases, self._states), np.zeros(1))
            free = free[np.argsort(-worth[links[free]], kind="stable")[:most]]
        return [everywhere[index] for index in free]

    def _ranked(self, additions: Ints) -> Iterator[Proposal]:
        held = np.tile(np.arange(len(self._taken)), (len(additions), 1))
        sets = np.ascontiguousarray(np.hstack([held, additions]))
        solved = [best_steps(response, sets) for response in self._responses]
        uses, kept = Counter[int](), 0
        for index in np.argsort(sum(values for values, _ in solved), kind="stable"):
            added = additions[index].tolist()
            if any(uses[site] >= _PARTNERS for site in added):
                continue
            uses.update(added)
            drops = [
                response.drop[sets[index]] + steps[index, :-1]
                for response, (_, steps) in zip(self._responses, solved, strict=True)
            ]
            yield Proposal(tuple(self._sites[site] for site in sets[index]), np.array(drops))
            if (kept := kept + 1) == KEPT:
                return


def _rivalry(response: Response) -> Floats:
    """For two sites: how far one's flow shifts to the other, times their hold on the heads."""
    own = np.abs(np.diag(response.coupling)) + 1e-9
    shared = response.coupling.clip(0) * response.coupling.T.clip(0) / np.outer(own, own)
    hold = np.abs(response.cost)
    return np.where(shared > 1e-4, np.sqrt(shared) * (hold[:, None] + hold), 0.0)
