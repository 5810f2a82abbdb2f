"""Place and set pressure-reducing valves so that the sum of pressures is least."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...epanet.document import Document
from ...epanet.period import History
from ...epanet.simulator import Simulator
from ...epanet.valve_edits import ValveText, text_with_schedule, text_with_valves
from ...errors import InputError, unknown
from ...network import LinkKind
from ...state import State
from ...tables.weights import read_weights
from ..base import Label, added
from ..horizon import Horizon
from ..rules import Layout
from ..service import ServiceProblem
from .objective import ValveObjective, checked_weights, own_objective, zone_weights
from .plan import Valve, ValvePlan
from .schedule import Schedule, checked_step

_LABELS = {
    "sum": Label("Pressure sum", "m"),
    "azp": Label("Average zone pressure", "m"),
    "leakage": Label("Leakage", "L/s"),
}


class Site(NamedTuple):
    """A place for a valve: a link, and the way that water may pass."""

    link: int
    sign: int
    """1 from the link's start to its end, -1 against its drawn direction."""
    upstream: int
    downstream: int


@dataclass(frozen=True, eq=False)
class ValveProblem(ServiceProblem):
    """Minimise junction pressures or leakage, averaged over the load cases or over time.

    Give `count` to place at most that many valves, or `at` to set valves on given pipes.
    A valve sits at its pipe's downstream end and acts as a real PRV: it throttles, stands
    open, or closes, and never lets water run backwards.
    """

    kind = "valves"
    solution_type = ValvePlan
    lowers_pressure = True
    count: int | None = None
    at: Sequence[str] | None = None
    """Pipes that get a valve, in whichever direction is best, and existing PRVs to reset."""
    candidates: Sequence[str] | None = None
    """The pipes that `count` may choose from; all of them by default."""
    headloss: Literal["exact", "quadratic"] = "exact"
    objective: Literal["sum", "azp", "leakage"] = added("sum")
    """The sum of pressures, average zone pressure, or the emitters' outflow in L/s."""
    weights: Mapping[str, float] | str | PathLike[str] | None = added(None)  # noqa: RUF009
    """By junction, or a table of them, for a weighted sum. A junction without one has 0."""
    valve_cost: float = added(0.0)
    """Added to the objective for each new valve, in the objective's own unit."""
    setting_step: Literal["hour", "pattern"] | float = added("hour")
    """How long a setting lasts in a period: an hour, a pattern step, or so many minutes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.count is None) == (self.at is None):
            raise InputError("give either a number of valves (--count) or their pipes (--at)")
        if self.count is not None and not (self.count >= 0 and self.count % 1 == 0):
            raise InputError(f"count must be a whole number, 0 or more, not {self.count}")
        if self.at is not None and self.candidates is not None:
            raise InputError("candidates restrict --count; they cannot be combined with --at")
        if self.headloss not in ("exact", "quadratic"):
            raise unknown("headloss", self.headloss, ("exact", "quadratic"))
        network = self.network
        self._normalise_identifiers("at", "candidates")
        for name in self.candidates or ():
            network.pipe(name)
        for name in self.at or ():
            if network.link_kind[network.link(name, "pipe")] != LinkKind.PRV:
                network.pipe(name)
        network.require_diameters()
        self._check_objective()
        self._check_schedule()
        if self.at and (
            idle := set(self.at) - {network.link_ids[s.link] for s in self.plain.sites}
        ):
            raise InputError(
                f"'{min(idle)}' cannot take a valve: it is closed or feeds no served junction"
            )

    def _check_objective(self) -> None:
        network, weights = self.network, self.weights
        if self.objective not in _LABELS:
            raise unknown("objective", str(self.objective), _LABELS)
        if self.objective == "leakage" and not network.emitter.any():
            raise InputError(f"{network.name} has no [EMITTERS], and so no leakage to minimise")
        self._normalise("valve_cost", float(self.valve_cost))
        if not 0 <= self.valve_cost < np.inf:
            raise InputError(f"valve_cost must be 0 or more, not {self.valve_cost:g}")
        if weights is None:
            return
        if self.objective != "sum":
            raise InputError(f"weights make a weighted sum; they do not go with '{self.objective}'")
        given, notes = (
            (weights, ()) if isinstance(weights, Mapping) else read_weights(weights, network)
        )
        self._normalise("_table_cautions", notes)
        self._normalise("weights", checked_weights(given, network))

    def _check_schedule(self) -> None:
        self._normalise("setting_step", step := checked_step(self.setting_step))
        if self.period is None:
            if step != "hour":
                raise InputError("setting_step divides a period: give --period as well")
            return
        if self.headloss != "exact":
            raise InputError("EPANET runs a period, and it has no quadratic law: drop --headloss")
        ruled = {token for row in Document(self.network.text).rows("RULES") for token in row.tokens}
        for name in set(self.at or ()) & ruled:
            if self.network.link_kind[self.network.link(name)] == LinkKind.PRV:
                raise InputError(f"a rule names PRV '{name}', so no schedule can set it")

    @property
    def cautions(self) -> tuple[str, ...]:
        linking = [self._linked_by_settings] if self._linked_by_settings else []
        return (*super().cautions, *getattr(self, "_table_cautions", ()), *linking)

    @property
    def linked(self) -> bool:
        return super().linked or self._linked_by_settings is not None

    @cached_property
    def _linked_by_settings(self) -> str | None:
        if self.schedule is None or self.schedule.horizon.linked:
            return None
        network = self.network
        resets = [name for name in self.at or () if not network.is_pipe[network.link(name)]]
        return self.schedule.why_linked(resets)

    @property
    def max_valves(self) -> int:
        return int(self.count or 0) if self.at is None else len(self.at)

    @property
    def _usual_label(self) -> Label:
        name, unit = Label("Weighted pressure", "m") if self.weights else _LABELS[self.objective]
        return Label(f"{name} and valve cost" if self.valve_cost else name, unit)

    @cached_property
    def goal(self) -> ValveObjective:
        """The objective, as weights by load case and junction."""
        if self.rules and self.rules.objective is not None:
            bought = np.flatnonzero(self.network.is_pipe.repeat(2))
            offered = np.isin(np.arange(2 * self.network.link_count), self.places(self.sites))
            return own_objective(self.rules, self.network, offered, bought)
        served, shares = np.array([case.network.served for case in self.cases]), None
        if self.over_period:
            horizon, shares = self.over_period.horizon, np.zeros(len(served))
            times = self.case_seconds[: len(served) - len(self.load_cases)]
            shares[: len(times)] = np.diff(times, append=horizon.end) / horizon.end
            served &= ~horizon.erratic
        return self.goal_in(served, shares)

    def goal_in(self, served: Bools, shares: Floats | None) -> ValveObjective:
        """The objective over other states: by state, the junctions that count and its share."""
        return self._goal_of_one_case.over(served, shares)

    def objective_over(self, plan: ValvePlan, history: History, counted: Bools) -> float:
        goal = self.goal_in(counted, history.shares)
        return goal.value(history.head, self.new_valves(map(self.site, plan.valves)))

    def new_valves(self, sites: Iterable[Site]) -> int:
        """How many of `sites` need a valve to be bought: those that reset no existing PRV."""
        return sum(int(self.network.link_kind[site.link] != LinkKind.PRV) for site in sites)

    @cached_property
    def _goal_of_one_case(self) -> ValveObjective:
        network = self.network
        weights, leakage = np.zeros((2, network.node_count))
        if isinstance(self.weights, Mapping):
            weights[list(map(network.node, self.weights))] = list(self.weights.values())
        elif self.objective == "azp":
            weights = zone_weights(network, np.logical_or.reduce(self._open_and_served()[1]))
        elif self.objective == "leakage":
            leakage = 1000 * np.max([moment.emitter for moment in self.moments], axis=0)
        else:
            weights += 1
        return ValveObjective.of(network, weights, leakage, self.valve_cost)

    @cached_property
    def schedule(self) -> Schedule | None:
        """With a period: when each setting holds."""
        period = self.over_period
        return Schedule.of(period.horizon, self.setting_step) if period else None

    @property
    def setting_count(self) -> int:
        """The length of each valve's `settings_m`."""
        return len(self.schedule.starts) if self.schedule else len(self.cases)

    @cached_property
    def slot_of(self) -> Ints:
        """By load case: which of a valve's settings holds."""
        if self.schedule is None:
            return np.arange(len(self.cases))
        return self.schedule.slot_at(self.case_seconds)

    @property
    def variant(self) -> str | None:
        rules, coarse = self.rules, self.linked or self.setting_count < len(self.plain.cases)
        if rules and coarse and (rules.coupling.names or self.goal.other is not None):
            return "nonlinear"  # the tuning of a schedule has no place for those either
        return super().variant or ("independent" if self.period else None)

    def decision_keys(self) -> list[tuple[str, Any]]:
        return [("valve", (name, sign)) for name in self.network.link_ids for sign in (1, -1)]

    def decided(self, plan: ValvePlan) -> Ints:
        return self.places([self.site(valve) for valve in plan.valves])

    def places(self, sites: Iterable[Site]) -> Ints:
        """Of `sites` among `decision_keys`."""
        return np.array([2 * site.link + (site.sign < 0) for site in sites], dtype=np.int64)

    def layout(self) -> Layout:
        return super().layout()._replace(drops=2 * self.network.link_count)

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Every allowed valve. A plan takes at most one site of each link.

        A valve feeds a junction: into a reservoir or tank, its setting would control nothing.
        """
        if self.plain is not self:
            offered = self.plain.sites
            if self.rules is None or self.at is not None:
                return offered
            return tuple(compress(offered, ~self.rules.barred[self.places(offered)]))
        network = self.network
        names = self.candidates if self.at is None else self.at
        pipes = np.flatnonzero(network.is_pipe).tolist()
        is_open, served = map(np.logical_or.reduce, self._open_and_served())
        sites = []
        for link in pipes if names is None else map(network.link, names):
            start, end = int(network.start[link]), int(network.end[link])
            sites.append(Site(link, 1, start, end))
            if network.link_kind[link] == LinkKind.PIPE:
                sites.append(Site(link, -1, end, start))
        return tuple(site for site in sites if is_open[site.link] and served[site.downstream])

    def valve(self, site: Site, settings: Sequence[float] | Floats) -> Valve:
        """The valve at `site` with its settings, as many as `setting_count`."""
        nodes = self.network.node_ids
        pipe = self.network.link_ids[site.link]
        return Valve(
            pipe, nodes[site.upstream], nodes[site.downstream], tuple(map(float, settings))
        )

    def site(self, valve: Valve) -> Site:
        """Where `valve` stands, whether or not this problem allows it there."""
        network = self.network
        link = network.link(valve.pipe, "pipe")
        ends = network.node(valve.upstream), network.node(valve.downstream)
        for sign in (1, -1):
            if ends == (network.start[link], network.end[link])[::sign]:
                return Site(link, sign, *ends)
        raise InputError(
            f"pipe '{valve.pipe}' does not join '{valve.upstream}' to '{valve.downstream}'"
        )

    def admits(self, plan: ValvePlan) -> bool:
        """Whether `plan` makes only decisions that this problem offers."""
        sites = [self.site(valve) for valve in plan.valves]
        return (
            len({site.link for site in sites}) == len(sites) <= self.max_valves
            and set(sites) <= set(self.plain.sites)
            and all(len(valve.settings_m) == self.setting_count for valve in plan.valves)
        )

    def states(self, plan: ValvePlan) -> list[State]:
        """EPANET's state in each load case with the plan's PRVs in place."""
        return [
            replace(s, head=s.head.copy(), flow=s.flow.copy()) for s in _states(self.plain, plan)
        ]

    def to_inp(self, plan: ValvePlan) -> str:
        return self.built(plan).text

    def built(self, plan: ValvePlan) -> ValveText:
        """The text of `to_inp`, with the identifiers that the plan's PRVs have in it."""
        network = self.network
        if self.schedule is None:
            moments = [case.network for case in self.cases]
            cases, is_open = [m.case for m in moments], [m.is_open for m in moments]
            return text_with_valves(network, plan.valves, cases, is_open)
        built = text_with_schedule(network, plan.valves, self.schedule.changes())
        return built._replace(text=self.schedule.horizon.export(built.text))

    def unchanged(self) -> ValvePlan:
        return ValvePlan()

    def _breaks(self, horizon: Horizon) -> list[int]:
        return list(map(int, Schedule.of(horizon, self.setting_step).starts))


@lru_cache(maxsize=2)  # the check, the savings and the map all want "before" and "after"
def _states(problem: ValveProblem, plan: ValvePlan) -> list[State]:
    text, prv_ids = problem.built(plan)
    if problem.period:
        return problem.period_states(text)
    states = []
    for index, network in enumerate(case.network for case in problem.cases):
        with Simulator(network, text, decided=prv_ids) as simulator:
            for prv, valve in zip(prv_ids, plan.valves, strict=True):
                if valve.pipe != prv or network.is_open[network.link(prv)]:
                    simulator.set_pressure(prv, valve.settings_m[index])
            states.append(simulator.solve())
    return states
