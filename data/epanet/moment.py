"""Step an open project through time, and take down what EPANET has at a moment."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import HydraulicError, InputError
from ..network import LinkKind, LinkMode, LoadCase, Network, NodeKind
from .constants import HEAD_TOLERANCE
from .times import pattern_factors
from .toolkit import Count, Link, Node, Option, Status, Time, Toolkit

_MAX_STEPS = 200_000


def case_seconds(case: LoadCase) -> int:
    return round(case.hour * 3600)


def setting_units(network: Network) -> Floats:
    """For each link, the factor from its setting in the file to SI."""
    pressure = np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV))
    flow = network.link_kind == LinkKind.FCV
    return np.where(pressure, network.units.pressure, np.where(flow, network.units.flow, 1.0))


def time_steps(toolkit: Toolkit, network: Network, stops: Iterable[int]) -> Iterator[int]:
    """EPANET's own times and the `stops`, up to the last stop. The caller solves each step."""
    targets, now, steps = sorted(stops), 0, 0
    toolkit.set_time(Time.DURATION, targets[-1])
    yield now
    usual, length = network.timeline.hydraulic_step, 0
    for target in targets:
        while now < target:
            if length != (length := min(usual, target - now)):
                toolkit.set_time(Time.HYDRAULIC_STEP, length)
            now += (advance := toolkit.seconds("nextH"))
            if advance <= 0 or (steps := steps + 1) > _MAX_STEPS:
                raise HydraulicError(f"EPANET does not get to hour {target / 3600:g}")
            yield now


def moments(toolkit: Toolkit, layout: Network, cases: Sequence[LoadCase]) -> tuple[Network, ...]:
    """`layout` in each load case."""
    wanted, taken = {case_seconds(case) for case in cases}, {}
    if max(wanted) > 0 and (layout.node_kind == NodeKind.TANK).any():
        layout.require_supply()  # later tank levels mean nothing without real pipes
    nodes, links = range(1, layout.node_count + 1), range(1, layout.link_count + 1)
    reader = MomentReader(toolkit, layout, nodes, links)
    toolkit.call("openH")
    toolkit.call("initH", 0)
    for now in time_steps(toolkit, layout, wanted):
        try:
            toolkit.seconds("runH")
        except HydraulicError as error:
            if now:  # at time zero the file is still worth reading: it may hold placeholders
                raise HydraulicError(f"{error} at hour {now / 3600:g}") from None
        if now in wanted:
            taken[now] = reader.take(now)
    return tuple(loaded(taken[case_seconds(case)], case) for case in cases)


class MomentReader:
    """Reads `layout` from a project in which its nodes and links have the given indices."""

    def __init__(
        self, toolkit: Toolkit, layout: Network, nodes: Sequence[int], links: Sequence[int]
    ) -> None:
        self._toolkit, self._layout, self._nodes = toolkit, layout, nodes
        self._links = np.array(links)
        self._drawn_at, self._pattern, self._base = toolkit.demands(nodes[: layout.junction_count])
        patterns = range(1, toolkit.integer("getcount", Count.PATTERNS) + 1)
        self._factors = [np.ones(1), *(pattern_factors(toolkit, index) for index in patterns)]

    def take(self, seconds: int) -> Network:
        """The network as it is in the solved step at `seconds`."""
        toolkit, layout = self._toolkit, self._layout
        head = np.full(layout.node_count, np.nan)
        tank_limit = np.zeros(layout.node_count, dtype=np.int64)
        sealed = np.zeros(layout.node_count, dtype=bool)
        for node in range(layout.junction_count, layout.node_count):
            index = self._nodes[node]
            head[node] = toolkit.number("getnodevalue", index, Node.HEAD) * layout.units.length
            if layout.node_kind[node] == NodeKind.TANK:
                low, high, overflows = (
                    toolkit.number("getnodevalue", index, parameter) * layout.units.length
                    for parameter in (Node.MIN_LEVEL, Node.MAX_LEVEL, Node.CAN_OVERFLOW)
                )
                level = head[node] - layout.elevation[node]
                full = level >= high - HEAD_TOLERANCE and not overflows
                empty = level <= low + HEAD_TOLERANCE
                tank_limit[node], sealed[node] = 1 if full else -int(empty), full and empty
        mode, setting = self.orders(np.arange(layout.link_count))
        # A tank whose two limits coincide neither takes water nor gives any.
        mode[sealed[layout.start] | sealed[layout.end]] = LinkMode.CLOSED
        demand = self.demand(seconds)
        return replace(
            layout, demand=demand, head=head, tank_limit=tank_limit, mode=mode, setting=setting
        )

    def demand(self, seconds: int) -> Floats:
        """What each node asks for, whether or not a source reaches it."""
        layout, timeline = self._layout, self._layout.timeline
        period = (seconds + timeline.pattern_start) // timeline.pattern_step
        factor = np.array([factors[period % len(factors)] for factors in self._factors])
        drawn = np.bincount(self._drawn_at, self._base * factor[self._pattern], layout.node_count)
        scale = layout.units.flow * self._toolkit.number("getoption", Option.DEMAND_MULTIPLIER)
        return np.asarray(drawn * scale, dtype=float)

    def orders(self, links: Ints) -> tuple[Ints, Floats]:
        """Modes and settings, told apart from what the hydraulics closed or opened."""
        toolkit, layout, indices = self._toolkit, self._layout, self._links[links].tolist()
        kind, state = layout.link_kind[links], toolkit.values(Link.STATE, indices)
        stated = toolkit.values(Link.SETTING, indices) * setting_units(layout)[links]
        setting = np.where((kind <= LinkKind.PIPE) | (kind == LinkKind.GPV), 0.0, stated)
        mode = np.where(state == Status.CLOSED, LinkMode.CLOSED, LinkMode.OPEN)
        mode[kind == LinkKind.CHECK_VALVE] = LinkMode.OPEN
        # EPANET reports a setting of 0 for a valve that is held open or closed.
        regulating = (kind > LinkKind.PUMP) & ((setting != 0) | (state >= Status.ACTIVE))
        mode[regulating | ((kind == LinkKind.GPV) & (state != Status.CLOSED))] = LinkMode.REGULATING
        return mode.astype(np.int64), setting


def loaded(moment: Network, case: LoadCase) -> Network:
    """The moment under the case's demands, with cut-off junctions drawing nothing."""
    demand = moment.demand * case.multiplier
    for name, extra in case.extra_demand_lps.items():
        if not moment.served[node := moment.junction(name)]:
            raise InputError(f"load case '{case.label}': no source reaches junction '{name}'")
        demand[node] += extra / 1000
    served = moment.served
    return replace(moment, case=case, demand=demand * served, emitter=moment.emitter * served)
