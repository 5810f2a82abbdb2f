"""EPANET held at one moment of a network, to be solved again and again."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import HydraulicError, InputError
from ..network import Friction, LinkKind, LinkMode, Network, NodeKind
from ..state import State
from ..units import CUBIC_FOOT
from .constants import RESET_FLOWS, TRIALS
from .delivery import require_delivery
from .document import Document
from .moment import case_seconds, setting_units
from .portable import uses_pressures
from .toolkit import Count, Link, Node, Option, Status, Time, Toolkit

_ATTEMPTS = ((1e-7, 0.0), (1e-5, 0.0), (1e-4, 0.1), (1e-3, 0.1))
"""Accuracy and damping limit. Valves that hunt between states may settle only on a later one."""
_LARGE = 10_000
"""From this many links, rounding noise keeps EPANET from the first accuracy."""
RESUMPTIONS = (0.0, 0.0, 0.0, 0.0, 1e-8, 1e-10)
"""Runs of one attempt, each from where the last stopped short of the delivery law, with a limit on
the last change of flow in ft³/s. EPANET 2.2 starts at full delivery and leaves it by a step of
1e-8 ft³/s for each foot of missing head, which it takes for convergence without such a limit."""
_SETTING = 5


class Simulator:
    """`network`'s file, or an edited copy `text`, without time: tanks and controls stand still.

    `decided` names links whose status or setting the edit has set, and which therefore do not
    take the network's. An edit may divide links, but leaves each junction its demands and
    its neighbours. Arguments and results are in SI and in `network`'s order.
    """

    def __init__(
        self, network: Network, text: str | None = None, decided: Collection[str] = ()
    ) -> None:
        self.network = network
        document = self._document(text)
        written = _write_negative_settings(document, network, decided)
        self.toolkit = toolkit = Toolkit(document, network.name)
        self.nodes = list(range(1, network.node_count + 1))
        """EPANET's index of each node."""
        self.links = list(range(1, network.link_count + 1))
        if toolkit.integer("getcount", Count.NODES) != network.node_count:
            self.nodes = [toolkit.node_index(n) for n in network.node_ids]
            self.links = [toolkit.link_index(n) for n in network.link_ids]
        self.demand = network.demand.copy()
        self._stop_time()
        self._hold_links({*decided, *written})
        self._load_demands()
        self._restate_friction(np.arange(network.link_count))
        for option, value in (
            (Option.TRIALS, float(TRIALS)),
            (Option.HEAD_ERROR, 0.0),
            (Option.FLOW_CHANGE, 0.0),
        ):
            toolkit.call("setoption", option, value)
        toolkit.call("openH")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.toolkit.close()

    def set_diameters(self, links: Ints, diameters: Floats) -> None:
        """A diameter of 0 closes the pipe."""
        for link, size in zip(links.tolist(), diameters.tolist(), strict=True):
            if self.network.link_kind[link] == LinkKind.PIPE:
                built = size > 0 and self.network.mode[link] != LinkMode.CLOSED
                self._set(link, Link.INITIAL_STATUS, float(built))
            if size > 0:
                self._set(link, Link.DIAMETER, size / self.network.units.diameter)
        self._restate_friction(links)

    def set_roughness(self, links: Ints, roughness: Floats) -> None:
        if self.network.friction is Friction.DARCY_WEISBACH:
            roughness = roughness / self.network.units.roughness_height
        for link, value in zip(links.tolist(), roughness.tolist(), strict=True):
            self._set(link, Link.ROUGHNESS, value)

    def set_demand(self, node: int, demand: float) -> None:
        """Replace the junction's demand categories by one without a pattern."""
        toolkit, index = self.toolkit, self.nodes[node]
        for category in range(toolkit.integer("getnumdemands", index), 0, -1):
            toolkit.call("deletedemand", index, category)
        scale = toolkit.number("getoption", Option.DEMAND_MULTIPLIER) * self.network.units.flow
        toolkit.call("adddemand", index, float(demand / scale), b"", b"")
        self.demand[node] = demand

    def set_pressure(self, valve: str, metres: float) -> None:
        """Set a PRV, which may be one that only the edited text has."""
        if metres < 0:
            raise HydraulicError(f"EPANET 2.2 cannot give PRV '{valve}' a negative setting")
        index = self.toolkit.link_index(valve)
        setting = float(metres / self.network.units.pressure)
        self.toolkit.call("setlinkvalue", index, Link.INITIAL_SETTING, setting)

    def solve(self) -> State:
        """The steady state, or a `HydraulicError`."""
        toolkit = self.toolkit
        failure = HydraulicError(f"EPANET finds no steady state in {TRIALS} trials")
        for accuracy, damping in _ATTEMPTS[self.network.link_count >= _LARGE :]:
            toolkit.call("setoption", Option.ACCURACY, accuracy)
            toolkit.call("setoption", Option.DAMPING_LIMIT, damping)
            toolkit.call("initH", RESET_FLOWS)
            for flow_change in RESUMPTIONS:
                if self._trials(flow_change) > TRIALS:
                    break
                state = self._state()
                try:
                    require_delivery(state, demand=self.demand)
                except HydraulicError as error:
                    failure = error
                else:
                    return state
        raise failure

    def _trials(self, flow_change: float) -> float:
        """Solve from the present flows, and count the iterations."""
        toolkit = self.toolkit
        if self.network.pressure_driven:
            limit = flow_change * CUBIC_FOOT / self.network.units.flow
            toolkit.call("setoption", Option.FLOW_CHANGE, limit)
        toolkit.seconds("runH")
        return toolkit.number("getstatistic", 0)

    def _state(self) -> State:
        toolkit, network = self.toolkit, self.network
        head = toolkit.values(Node.HEAD, self.nodes) * network.units.length
        flow = toolkit.values(Link.FLOW, self.links) * network.units.flow
        if not (np.isfinite(head).all() and np.isfinite(flow).all()):
            raise HydraulicError("EPANET's heads or flows are not finite")
        head[network.is_junction & ~network.served] = np.nan
        status = toolkit.values(Link.STATE, self.links)
        return State(network, head, flow, status <= Status.CLOSED, status == Status.ACTIVE)

    def _document(self, text: str | None) -> Document:
        document = Document(text or self.network.text)
        if (ambiguity := self.network.units.ambiguity) and uses_pressures(document):
            raise InputError(ambiguity)
        return document

    def _restate_friction(self, links: Ints) -> None:
        """Have EPANET follow the network's own Hazen-Williams constants, if it has any."""
        network = self.network
        if law := network.hazen_williams:
            pipes = links[network.is_pipe[links]]
            size = self.toolkit.values(Link.DIAMETER, [self.links[pipe] for pipe in pipes])
            rough, units = network.roughness[pipes], network.units
            self.set_roughness(pipes, law.roughness_in_epanet(rough, size * units.diameter, units))

    def _set(self, link: int, parameter: Link, value: float) -> None:
        self.toolkit.call("setlinkvalue", self.links[link], parameter, float(value))

    def _stop_time(self) -> None:
        toolkit, network = self.toolkit, self.network
        for count, delete in ((Count.RULES, "deleterule"), (Count.CONTROLS, "deletecontrol")):
            for index in range(toolkit.integer("getcount", count), 0, -1):
                toolkit.call(delete, index)
        start = toolkit.seconds("gettimeparam", Time.PATTERN_START)
        toolkit.set_time(Time.PATTERN_START, start + case_seconds(network.case))
        toolkit.set_time(Time.DURATION, 0)
        if not network.case.hour:
            return
        for tank in np.flatnonzero(network.node_kind == NodeKind.TANK):
            index = self.nodes[tank]
            low = toolkit.number("getnodevalue", index, Node.MIN_LEVEL)
            high = toolkit.number("getnodevalue", index, Node.MAX_LEVEL)
            level = (network.head[tank] - network.elevation[tank]) / network.units.length
            inside = float(np.clip(level, low + 1e-9, high - 1e-9))
            if high > low:
                toolkit.call("setnodevalue", index, Node.TANK_LEVEL, inside)

    def _hold_links(self, decided: Collection[str]) -> None:
        network = self.network
        setting = network.setting / setting_units(network)
        switched = self.toolkit.values(Link.INITIAL_STATUS, self.links) != network.is_open
        for link in np.flatnonzero(~network.is_pipe | switched).tolist():
            kind, mode = network.link_kind[link], network.mode[link]
            if kind == LinkKind.PUMP:
                self._set(link, Link.SPEED_PATTERN, 0)
            if kind == LinkKind.CHECK_VALVE:  # EPANET lets nobody set its status
                continue
            if mode == LinkMode.CLOSED:
                self._set(link, Link.INITIAL_STATUS, 0)
            elif network.link_ids[link] not in decided:
                self._set(link, Link.INITIAL_STATUS, 1)
                if kind == LinkKind.PUMP or (mode == LinkMode.REGULATING and kind != LinkKind.GPV):
                    self._set(link, Link.INITIAL_SETTING, setting[link])

    def _load_demands(self) -> None:
        toolkit, network = self.toolkit, self.network
        scale = toolkit.number("getoption", Option.DEMAND_MULTIPLIER) * network.case.multiplier
        toolkit.call("setoption", Option.DEMAND_MULTIPLIER, scale)
        for name, extra in network.case.extra_demand_lps.items():
            base = extra / 1000 / network.units.flow / scale
            toolkit.call("adddemand", self.nodes[network.node(name)], base, b"", b"")
        # EPANET would drag a cut-off junction's demand through the closed links.
        for node in np.flatnonzero(network.is_junction & ~network.served):
            index = self.nodes[node]
            toolkit.call("setnodevalue", index, Node.EMITTER, 0.0)
            for category in range(1, toolkit.integer("getnumdemands", index) + 1):
                toolkit.call("setbasedemand", index, category, 0.0)


def _write_negative_settings(
    document: Document, network: Network, decided: Collection[str]
) -> list[str]:
    """EPANET 2.2 reads a negative setting from a file, but refuses it from a program."""
    links = np.flatnonzero((network.setting < 0) & (network.mode == LinkMode.REGULATING))
    settings = {
        network.link_ids[link]: float(network.setting[link] / setting_units(network)[link])
        for link in links
        if network.link_ids[link] not in decided
    }
    for row in document.rows("VALVES") if settings else ():
        if row.tokens[0] in settings:
            row.set(_SETTING, repr(settings[row.tokens[0]]))
    for row in document.rows("STATUS") if settings else ():
        if row.tokens[0] in settings:
            row.comment_out()
    return list(settings)


def simulate_epanet(network: Network) -> State:
    """The steady state that EPANET finds for the network as it is."""
    with Simulator(network) as simulator:
        return simulator.solve()


def solve_moments(
    networks: Iterable[Network], text: str, decided: Collection[str] = ()
) -> list[State]:
    """The steady state of the edited file `text` at the moment of each of `networks`."""
    states = []
    for network in networks:
        with Simulator(network, text, decided) as simulator:
            states.append(simulator.solve())
    return states
