"""Run a placement's settings through the period, and measure what a change of them would do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...data.epanet.moment import case_seconds
from ...data.epanet.toolkit import Link, Node, Status
from ...data.epanet.valve_edits import text_with_schedule
from ...data.problems.limits import Case
from ...data.problems.valves.problem import Site, ValveProblem
from ...hydraulics.check.limits import pipe_area

_NUDGE = 0.03
"""Metres by which a setting is moved for a finite difference."""
_LOOSE = 1e4
"""Stands for the slack of a limit that does not apply."""


class Reading(NamedTuple):
    """One state, or with a further first axis several. Derivatives have the same fields."""

    head: Floats
    slack: Floats
    """To each limit on heads and velocities."""
    tank_inflow: Floats
    valve_flow: Floats


class Observation(NamedTuple):
    """A row for each step of one run, and for each extra load case."""

    seconds: Ints
    slot: Ints
    extra: Ints
    """The index of the row's extra load case; -1 for a step."""
    share: Floats
    readings: Reading
    outlet: Floats
    """By valve: the pressure after it."""
    taken: Floats
    """By valve: the head that it takes."""
    shut: Bools
    unbalanced: int


class Observer:
    """EPANET with valves at `sites`. Settings have a row for each valve, a column for each slot."""

    def __init__(self, problem: ValveProblem, sites: Sequence[Site]) -> None:
        limits, schedule, network = problem.over_period, problem.schedule, problem.network
        assert limits is not None and schedule is not None
        self._problem, self._limits, self._schedule = problem, limits, schedule
        valves = [problem.valve(site, [1.0]) for site in sites]
        text, self._prvs = text_with_schedule(network, valves, ())
        self._period = period = limits.horizon.open(text)
        self._valves = list(map(period.toolkit.link_index, self._prvs))
        self._outlets = [site.downstream for site in sites]
        self._tanks = [period.nodes[tank.node] for tank in network.timeline.tanks]
        self._pumps = [period.links[link] for link in np.flatnonzero(~network.is_pipe)]
        self._area = pipe_area(network, network.diameter)
        self._counted = limits.horizon.counted(limits.horizon.today)
        ruled = problem.cases if problem.rules else ()
        self._most_rows = max((len(case.rows.limit) for case in ruled if case.rows), default=0)

    def close(self) -> None:
        self._period.toolkit.close()

    def observe(self, settings: Floats) -> Observation:
        toolkit, network, rows = self._period.toolkit, self._problem.network, []
        for now, slot, extra, converged in self._states(settings):
            reading = self._read(now, extra)
            outlet = (reading.head - network.elevation)[self._outlets]
            taken = toolkit.values(Link.HEAD_LOSS, self._valves) * network.units.length
            rows.append((now, slot, extra, reading, outlet, taken, self._shut(), not converged))
        seconds, slots, extras, readings, outlets, takes, shut, failed = zip(*rows, strict=True)
        times, steps = np.array(seconds), np.array(extras) < 0
        share = np.zeros(len(times))
        share[steps] = np.diff(times[steps], append=times[-1]) / times[-1]
        by_state = Reading(*map(np.array, zip(*readings, strict=True)))
        places = np.array(slots), np.array(extras), share
        valves = np.array(outlets), np.array(takes), np.array(shut)
        return Observation(times, *places, by_state, *valves, sum(failed))

    def derivatives(self, settings: Floats) -> tuple[Ints, Ints, Reading]:
        """By each setting, with the axes (sample, valve, ...); before them each sample's time
        and extra load case. A sample is taken whenever the slot or a status has changed.
        """
        toolkit, rows, last = self._period.toolkit, [], None
        for now, slot, extra, _ in self._states(settings):
            status = slot, (toolkit.values(Link.STATE, self._pumps) <= Status.CLOSED).tobytes()
            if extra >= 0 or last != (last := status):
                rows.append((now, extra, self._nudged(now, extra, settings[:, slot])))
        seconds, extras, slopes = zip(*rows, strict=True)
        return (
            np.array(seconds),
            np.array(extras),
            Reading(*map(np.array, zip(*slopes, strict=True))),
        )

    def _states(self, settings: Floats) -> Iterator[tuple[int, int, int, bool]]:
        """Pause in each solved state: its time, slot and extra load case, and if it converged."""
        period, cases, held = self._period, self._problem.load_cases, -1
        times = [case_seconds(case) for case in cases]
        for now in period.steps([*self._schedule.starts.tolist(), *times]):
            if held != (held := int(self._schedule.slot_at(now))):
                self._regulate(settings[:, held])
            yield now, held, -1, period.balance()
            for index in (index for index, seconds in enumerate(times) if seconds == now):
                with period.loaded(cases[index]):
                    yield now, held, index, True

    def _nudged(self, now: int, extra: int, settings: Floats) -> Reading:
        """Each valve is moved from where it just begins to act: down if open, up if closed."""
        base, shut = self._read(now, extra), self._shut()
        edge = (base.head - self._problem.network.elevation)[self._outlets].clip(_NUDGE)
        slopes = []
        for valve, nudge in enumerate(np.where(shut, _NUDGE, -_NUDGE)):
            moved = np.where(shut, settings, edge)
            moved[valve] = edge[valve] + nudge
            self._regulate(moved)
            trusted = self._period.balance() / nudge
            pairs = zip(self._read(now, extra), base, strict=True)
            slopes.append([(new - old) * trusted for new, old in pairs])
        self._regulate(settings)
        self._period.balance()
        head, slack, *flows = map(np.array, zip(*slopes, strict=True))
        # No head moves further than the setting, unless a status has jumped.
        return Reading(head.clip(-3, 1.01), slack.clip(-3, 3), *flows)

    def _regulate(self, settings: Floats) -> None:
        for prv, metres in zip(self._prvs, settings.tolist(), strict=True):
            self._period.regulate(prv, metres)

    def _shut(self) -> Bools:
        return self._period.toolkit.values(Link.STATE, self._valves) <= Status.CLOSED

    def _read(self, now: int, extra: int) -> Reading:
        period, head, unit = self._period, self._period.head(), self._problem.network.units.flow
        case, counted = self._case(now, extra), self.counted(np.array(now))
        floor = case.min_head
        if extra < 0:
            floor = np.maximum(floor, self._limits.advisable_head(now))
        parts = [head - floor, np.minimum(case.max_head, self._limits.soaring_head) - head]
        parts = [np.where(counted & np.isfinite(part), part, _LOOSE) for part in parts]
        if self._most_rows:
            own = case.rows.slack(head, period.flow()) if case.rows else np.zeros(0)
            parts.append(np.pad(own, (0, self._most_rows - len(own)), constant_values=_LOOSE))
        if case.max_velocity < np.inf:
            parts.append(case.max_velocity - np.abs(period.flow()) / self._area)
        inflow = period.toolkit.values(Node.DEMAND, self._tanks) * unit
        passing = period.toolkit.values(Link.FLOW, self._valves) * unit
        return Reading(head, np.concatenate(parts), inflow, passing)

    def _case(self, now: int, extra: int) -> Case:
        problem = self._problem
        if extra >= 0:
            return (problem.cases if problem.rules else problem.extra_cases)[
                extra - len(problem.load_cases)
            ]
        return problem.cases[problem.case_at(now)] if problem.rules else self._limits.every_step

    def counted(self, seconds: Ints) -> Bools:
        """The junctions that count at those times in today's run."""
        steps = np.searchsorted(self._limits.horizon.today.seconds, seconds, side="right") - 1
        return np.asarray(self._counted[steps])
