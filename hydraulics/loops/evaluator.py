"""Batch evaluation by the compiled ΔQ kernel."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import Floats, Ints
from ...data.problems.limits import Case
from ..batch import (
    Batch,
    Decisions,
    Evaluator,
    Scores,
    Solver,
    Wanted,
    checked_choices,
    checked_rows,
)
from ..topology import is_leaky
from . import layout
from .kernel import score_rows
from .lanes import WIDTH
from .layout import Job, Settings
from .memory import Packed
from .plan import make_plan, make_room

_MOST_ITERATIONS = {"newton": 200, "loop-by-loop": 200_000}
_WORTH_A_THREAD = 40_000
"""Candidates times edges, below which waking a thread takes longer than it saves."""
_ABSENT, _NO_CHOICES = np.zeros((0, 0)), np.zeros((0, 0), dtype=np.int64)


class LoopEvaluator(Evaluator):
    """Solves the loop equations of `WIDTH` candidates at a time, on up to `threads` threads.

    A candidate has converged when every loop closes to `tolerance` metres.
    """

    engine = "loops"

    def __init__(
        self,
        case: Case,
        decisions: Decisions,
        threads: int,
        solver: Solver,
        tolerance: float,
    ) -> None:
        super().__init__(case, decisions)
        self.threads = threads
        self._plan = plan = make_plan(case, decisions, self.required_head)
        self._packed = Packed(plan)
        links = plan.edges.link[plan.tree.chord]
        self.chords: Ints = links[links >= 0]
        """The links at which the loops are cut."""
        self._emitters = np.flatnonzero(is_leaky(self.network))
        self._local = threading.local()
        self._demands = self.network.demand[None].copy()
        self._drops = np.zeros((1, len(decisions.valves)))
        self._no_flow = np.zeros((1, len(links)))
        only_pipes = not (plan.laws.curve_count or plan.laws.kink_count or len(decisions.valves))
        newton = solver == "newton"
        self._settings = Settings(
            iterations=_MOST_ITERATIONS[solver],
            tolerance=float(tolerance),
            cold=True,
            estimated=newton and only_pipes and plan.laws.friction == layout.HAZEN_WILLIAMS,
            secants=newton and only_pipes,
            loop_by_loop=not newton,
            resilience=False,
        )
        self._warm_settings = self._settings._replace(cold=False, estimated=False)

    def sweep(
        self,
        choices: ArrayLike,
        chord_flows: ArrayLike,
        *,
        heads: bool = False,
        flows: bool = False,
    ) -> Scores:
        """Score designs in one pass, with given flows (m³/s) in `chords` and the loops left open.

        This is the variable ΔQ evaluation. Where `mismatch` has the sign of the chord's flow, a
        valve could close the loop; elsewhere it would take a pump. An unbuilt chord has neither
        flow nor mismatch. Emitters pass what they would at the minimum pressure.
        """
        given = checked_rows("chord_flows", chord_flows, len(self.chords))
        batch = self._batch(
            checked_choices(choices, len(self.decisions.pipes), len(self.decisions.sizes)),
            None,
            None,
            None,
            None,
            given,
        )
        network, emitters = self.network, self._emitters
        pressure = np.maximum(self.required_head - network.elevation, 0)[emitters]
        leaks = network.emitter[emitters] * pressure**network.emitter_exponent
        given = np.ascontiguousarray(np.hstack([given, np.tile(leaks, (len(given), 1))]))
        settings = self._warm_settings._replace(iterations=0, tolerance=np.inf)
        return self._run(batch, given, Wanted(heads, flows, False), settings)

    def _score(self, batch: Batch, wanted: Wanted) -> Scores:
        settings, chord_flows = self._settings, self._no_flow
        if batch.start is not None:
            settings, chord_flows = self._warm_settings, self._chord_flows(batch.start)
        if wanted.resilience:
            settings = settings._replace(resilience=True)
        return self._run(batch, chord_flows, wanted, settings)

    def _chord_flows(self, flows: Floats) -> Floats:
        """From link flows; an emitter's is whatever its junction takes beyond the demand."""
        chord_flows = flows.take(self.chords, axis=1)
        if len(emitters := self._emitters):
            network = self.network
            taken = np.zeros((network.node_count, len(flows)))
            np.add.at(taken, network.end, flows.T)
            np.subtract.at(taken, network.start, flows.T)
            leaks = taken[emitters].T - network.demand[emitters]
            chord_flows = np.ascontiguousarray(np.hstack([chord_flows, leaks]))
        return chord_flows

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1, "pipebound-kernel")

    def _run(self, batch: Batch, chord_flows: Floats, wanted: Wanted, settings: Settings) -> Scores:
        network, size, sweep = self.network, batch.size, not settings.iterations
        job = Job(
            _NO_CHOICES if batch.choices is None else batch.choices,
            _ABSENT if batch.diameters is None else batch.diameters,
            _ABSENT if batch.roughness is None else batch.roughness,
            self._drops if batch.drops is None else batch.drops,
            self._demands if batch.demands is None else batch.demands,
            chord_flows,
            np.zeros((size, len(layout.SCORE_COLUMNS))),
            np.empty((size, network.node_count)) if wanted.heads else _ABSENT,
            np.zeros((size, network.link_count)) if wanted.flows else _ABSENT,
            np.empty((size, len(self.chords))) if sweep else _ABSENT,
        )
        if self._share_out(job, settings, size):
            _mark_failures(job)
        scores = job.scores.T
        return Scores(
            scores[layout.CONVERGED] > 0,
            scores[layout.COST],
            scores[layout.PRESSURE],
            scores[layout.VELOCITY],
            scores[layout.MARGIN],
            scores[layout.RESILIENCE] if wanted.resilience else None,
            job.head if wanted.heads else None,
            job.flow if wanted.flows else None,
            job.mismatch if sweep else None,
        )

    def _share_out(self, job: Job, settings: Settings, size: int) -> bool:
        """Give each thread a run of whole groups. Returns whether any candidate failed."""
        parts = min(self.threads, size * self._plan.edges.total // _WORTH_A_THREAD)
        if parts <= 1:
            return self._score_rows(job, settings, 0, size)
        share = WIDTH * -(-size // (WIDTH * parts))
        others = [
            self._pool.submit(self._score_rows, job, settings, low, min(low + share, size))
            for low in range(share, size, share)
        ]
        own = self._score_rows(job, settings, 0, min(share, size))
        return any([own, *(other.result() for other in others)])

    def _score_rows(self, job: Job, settings: Settings, low: int, high: int) -> bool:
        if not hasattr(self._local, "room"):
            self._local.room = Packed(make_room(self._plan, self.network))
        room = self._local.room.words
        return bool(score_rows(self._packed.words, room, job, settings, low, high))


def _mark_failures(job: Job) -> None:
    failed = job.scores[:, layout.CONVERGED] == 0
    job.scores[np.ix_(failed, [layout.PRESSURE, layout.VELOCITY])] = np.inf
    job.scores[np.ix_(failed, [layout.MARGIN, layout.RESILIENCE])] = -np.inf
    for array in (job.head, job.flow, job.mismatch):
        if array.size:
            array[failed] = np.nan
