"""Bounds batches of nodes on several threads. Their results do not depend on the threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.kernel_parts import Part
from .heaps import new_pool
from .layout import Aims, Graph, Model, State, new_work
from .newton import SETTLED, solve
from .nodes import Batch, Groups
from .placements import bound_nodes

_POLL_SECONDS = 0.02
_CHUNKS_PER_THREAD = 16
_UNREACHED = 1e300
"""As both the known bound and the cut-off, it asks for solves to full precision."""


class Bounder:
    """`stopped()` is asked while threads work. A node that it cuts short keeps a valid bound."""

    def __init__(
        self, graph: Graph, model: Model, threads: int, stopped: Callable[[], bool]
    ) -> None:
        self.graph, self.model, self.threads, self.stopped = graph, model, threads, stopped
        cases, _, nodes = model.limit.shape
        self.cases = np.arange(cases)
        self._both = bool((model.weight < 0).any())

        floor, ceiling = model.limit[:, :1], model.limit[:, 1:]
        head = np.repeat(np.minimum(floor + 30, ceiling), 2, axis=1)
        flow = np.full((cases, 2, len(graph.start)), 0.003)
        self._base = State(
            head, np.where(floor == ceiling, 0 * head + [[-1], [1]], 0), flow, 0 * flow
        )
        self._lanes = [(self._copy(self._base), new_work(graph, nodes)) for _ in range(threads)]
        examples = graph, model, *self._lanes[0], (0, 0), 0, Aims(0.0, 0.0, 0.0, 0)
        self._solve: Any = Part(solve, SETTLED, *examples)
        batch = self.precise_batch(Groups(*np.zeros((3, 0), np.int64)), np.zeros((1, 0), np.int64))
        idle = self.batch(batch.groups, batch.group)._replace(stop=np.ones(1, dtype=bool))
        self._call(0, idle, np.arange(1))  # this compiles too, in the caller's thread
        self.floor = float(idle.bound[0])
        """The bound that the heads' limits give by themselves."""
        self.run(batch._replace(both=True))
        self._base = self._copy(self._lanes[0][0])
        self.untouched = float(batch.bound[0])
        """The bound without new valves."""
        self.pilot = np.argsort(model.demand.sum(axis=(1, 2)), kind="stable")[[cases // 2]]
        """The load case of median demand, in which sets of pipes are tried first."""
        self.run(batch := self.precise_batch(batch.groups, batch.group, self.pilot))
        self.pilot_untouched = float(batch.bound[0])

    @property
    def tally(self) -> Ints:
        """Solves, Newton steps, and solves that did not converge."""
        return np.asarray(sum(work.tally for _, work in self._lanes))

    def batch(self, groups: Groups, nodes: Ints, cases: Ints | None = None) -> Batch:
        """Nodes with a row of groups each, to be bounded without a cut-off or any branching."""
        count, cases = len(nodes), self.cases if cases is None else cases
        slots = count, len(cases), nodes.shape[1] + len(self.model.regulators)
        return Batch(
            groups,
            group=np.ascontiguousarray(nodes, dtype=np.int64),
            sign=np.zeros(nodes.shape, dtype=np.int64),
            budget=np.zeros(count, dtype=np.int64),
            cutoff=np.full(count, math.inf),
            bound=np.full(count, -math.inf),
            flows=np.full((*slots, 2), (-math.inf, math.inf)),
            exhausted=np.zeros(count, dtype=bool),
            ways=np.zeros(nodes.shape, dtype=np.int64),
            drops=np.zeros(slots),
            cases=cases,
            both=self._both,
            stop=np.zeros(1, dtype=bool),
        )

    def precise_batch(self, groups: Groups, nodes: Ints, cases: Ints | None = None) -> Batch:
        batch = self.batch(groups, nodes, cases)
        batch.cutoff[:] = batch.bound[:] = _UNREACHED
        return batch

    def heads(self, groups: Groups, node: Ints, flows: Floats) -> Floats:
        """By load case, system and node: the heads that one box for each load case proves."""
        heads = self.model.known.copy()
        for case in self.cases[:, None]:
            batch = self.precise_batch(groups, node[None], case)._replace(both=True)
            batch.flows[0] = flows[case]
            self._lanes[0][1].proven[:] = heads[case[0]]
            self._call(0, batch, np.arange(1))
            heads[case] = self._lanes[0][1].proven
        return heads

    def run(self, batch: Batch) -> None:
        count = len(batch.group)
        pieces = min(count, _CHUNKS_PER_THREAD * self.threads)
        chunks = iter([np.arange(first, count, pieces) for first in range(pieces)])

        def work(lane: int) -> None:
            for rows in chunks:
                self._call(lane, batch, rows)

        with ThreadPoolExecutor(self.threads) as pool:
            jobs = [pool.submit(work, lane) for lane in range(min(self.threads, count))]
            try:
                while wait(jobs, _POLL_SECONDS).not_done and not self.stopped():
                    pass
            finally:
                batch.stop[0] = not all(job.done() for job in jobs)
        for job in jobs:
            job.result()

    def _call(self, lane: int, batch: Batch, rows: Ints) -> None:
        _, cases, slots = batch.drops.shape
        cuts = int(batch.budget[rows].max(initial=0))
        pool = new_pool(self.graph, cases, cuts, slots, len(batch.groups.pipes))
        state, work = self._lanes[lane]
        bound_nodes(self._solve, self.graph, self.model, self._base, state, work, pool, batch, rows)

    @staticmethod
    def _copy(state: State) -> State:
        return State._make(map(np.copy, state))
