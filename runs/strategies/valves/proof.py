"""The method `global`: the comparison bound and the LP bound, taking turns."""

from __future__ import annotations

import math

from ....data.errors import UnsupportedError, require_range
from ....data.problems.valves.plan import ValvePlan
from ....data.problems.valves.problem import ValveProblem
from ....data.results.run import Run
from ....heuristics.valves.search import Search
from ....relaxations.valves.comparison.handover import from_lp, to_lp
from .bounds import LP_SECONDS, QUICK, ComparisonBound, LPBound, cutoff
from .plans import Plans

_SEARCH_SHARE = 0.3
_UNTIMED_WORK = 600.0
"""Nominal seconds after which a run without a time limit ends."""
_LARGEST_LP = 20_000
"""Links of all load cases. Above this, setting the LP up costs more than it could bring."""
_LONG_SHOT, _HOPELESS = 20, 1000
"""Times the work that fits in the time limit."""
_LEAST_RISE, _LEAST_WAIT = 0.01, 2.0
"""The bound is rising if it closed this share of the gap in the later half of the work."""
_EXHAUSTED = (
    "The bound can rise no further: what is left of the gap lies in EPANET's tolerances, or in "
    "pumps and valves whose every possible status the bound has to cover."
)
_FULL = "The bound can rise no further, as its open nodes fill the memory set aside for them."
_STAGNANT = (
    "The bound had stopped rising, so the run ended before its limit. The method `global` goes "
    "on; fewer valves or `--candidates` make the proof shorter."
)


def prove(problem: ValveProblem, run: Run[ValvePlan], *, max_lps: int | None = None) -> None:
    """Close the gap of the best plan, searching for one first if the run has none."""
    require_range("max_lps", max_lps, 0)
    _prepared(problem, run).advance(max_lps)


def prove_while_rising(problem: ValveProblem, run: Run[ValvePlan]) -> None:
    """`prove`, which ends before the time limit if the bound has stopped rising."""
    _prepared(problem, run).advance(patient=False)


def _prepared(problem: ValveProblem, run: Run[ValvePlan]) -> Proof:
    proof = Proof(problem, run)
    if run.best is None and not run.done:
        stages = Search(problem, run)
        seconds, evaluations = (
            _SEARCH_SHARE * run.seconds_left,
            _SEARCH_SHARE * run.evaluations_left,
        )
        began = run.seconds, run.evaluations
        with run.phase(seconds, evaluations):
            stages.descend()
        if not proof.is_quick():
            with run.phase(
                began[0] + seconds - run.seconds, began[1] + evaluations - run.evaluations
            ):
                stages.explore(patience=5)
    return proof


class Proof:
    """Both bounds of one run. Each is valid by itself, and uses the incumbent only as a cut-off."""

    def __init__(self, problem: ValveProblem, run: Run[ValvePlan]) -> None:
        self._problem, self._run, self._plans = problem, run, Plans(problem, run)
        self._arcs = problem.network.link_count * len(problem.cases)
        self._comparison: ComparisonBound | None = None
        self._lp: LPBound | None = None
        self._last: ComparisonBound | LPBound | None = None
        try:
            self._comparison = ComparisonBound(problem, run, self._plans)
        except UnsupportedError as error:
            run.record("comparison_unused", str(error))
        if run.best is None or not self.is_quick():
            self._set_up_lp()

    def _set_up_lp(self) -> None:
        """It waits for a quick comparison bound, which mostly ends the run by itself."""
        if self._lp is None and (self._comparison is None or self._arcs <= _LARGEST_LP):
            self._last = self._lp = LPBound(self._problem, self._run, self._plans)

    @property
    def _bounds(self) -> list[ComparisonBound | LPBound]:
        return [bound for bound in (self._comparison, self._lp) if bound]

    @property
    def _spent(self) -> float:
        return sum(bound.spent for bound in self._bounds)

    def is_quick(self) -> bool:
        """Whether the comparison bound should end soon. It finds better plans on its way."""
        return self._comparison is not None and self._comparison.is_quick

    def try_quickly(self) -> None:
        """Give the comparison bound a short turn, if that should do."""
        if self._comparison and self.is_quick():
            while not (self._run.done or self._comparison.stalled or self._spent > 2 * QUICK):
                self._step(self._comparison)

    def advance(self, max_lps: int | None = None, patient: bool = True) -> None:
        """Work until the run is done or no bound can rise; if not `patient`, until none does."""
        run = self._run
        if not run.done:
            self._set_up_lp()
        timed = run.seconds_left < math.inf
        most = math.inf if timed else _UNTIMED_WORK
        if max_lps is not None:  # the comparison bound may take as long as these LPs would
            most = self._spent + max(2 * max_lps * self._arcs * LP_SECONDS, 0.1)
        repeatable = run.evaluations_left < math.inf
        room = run.seconds_left * run.threads if timed and not repeatable else _UNTIMED_WORK
        risen_at, risen_to = self._spent, run.bound
        while not run.done and self._spent < most:
            if not (live := self._live(room)):
                run.note(_EXHAUSTED if any(b.is_exact for b in self._bounds) else _FULL)
                break
            if run.bound - risen_to > _LEAST_RISE * min(run.objective - risen_to, abs(risen_to)):
                risen_at, risen_to = self._spent, run.bound
            hopeful = [b for b in live if b.spent / 2 < b.forecast < _LONG_SHOT * room]
            if not (patient or hopeful) and self._spent > 2 * risen_at + _LEAST_WAIT:
                run.note(_STAGNANT)
                break
            bound = min(live, key=lambda b: max(b.forecast, b.spent))
            if bound.forecast > room and hopeful:  # neither will end, and either may get further
                bound = min(hopeful, key=lambda b: b.spent)
            if bound is self._lp and max_lps is not None and self._lp.tightener.solves >= max_lps:
                break
            self._step(bound)
        for bound in self._bounds:
            bound.record()
        if self._lp is None:
            for key in ("tree_nodes", "open_nodes", "lps"):
                run.record(key, 0)

    def _live(self, room: float) -> list[ComparisonBound | LPBound]:
        """The bounds that could still rise."""
        live = [bound for bound in self._bounds if not bound.stalled]
        if self._comparison and self._lp in live and self._lp.forecast > _HOPELESS * room:
            live.remove(self._lp)
        return live

    def _step(self, bound: ComparisonBound | LPBound) -> None:
        """Hand over the other bound's ranges where the turn changes, and take a step."""
        comparison, lp = self._comparison, self._lp
        returning = bound is comparison and self._last is lp
        if lp and comparison and returning and cutoff(self._run) <= lp.ceiling:
            from_lp(comparison.tree, lp.system, lp.box)
        bound.step()
        self._last = bound
        if comparison and bound is comparison and bound.stalled and not self._run.done:
            self._set_up_lp()
            if lp := self._lp:
                to_lp(comparison.tree, lp.system, lp.box)
                lp.restart()
