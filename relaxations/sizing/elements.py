"""The pieces of each kind of network element, in one load case."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import Floats, Ints
from ...data.network import Friction, LinkKind, LinkMode, Network
from ...hydraulics.pumps import PowerCurve, pump_curve
from ...hydraulics.topology import is_leaky, is_live, meets_tank_limit
from .pipes import PipeTable
from .ranges import STATUS_FLOW, STATUS_HEAD, Ranges, may_shut


@dataclass(frozen=True)
class Batch:
    """Pieces, as arrays that broadcast. One without a resistance is a box."""

    arc: ArrayLike
    flow_low: ArrayLike = 0.0
    flow_high: ArrayLike = 0.0
    drop_low: ArrayLike = -np.inf
    drop_high: ArrayLike = np.inf
    option: ArrayLike = 0
    cost: ArrayLike = 0.0
    offset: ArrayLike = 0.0
    resistance: ArrayLike = np.nan
    exponent: ArrayLike = 1.0
    minor: ArrayLike = 0.0
    reynolds: ArrayLike = 0.0
    relative_roughness: ArrayLike = 0.0

    def table(self) -> Floats:
        """A row for each field and a column for each piece."""
        columns = np.broadcast_arrays(*(getattr(self, item.name) for item in fields(self)))
        return np.array([column.ravel() for column in columns], dtype=float)


class Elements:
    """Arcs and their pieces. Fixed heads that the network lacks are numbered after its nodes."""

    def __init__(self, network: Network, pipes: PipeTable, ranges: Ranges) -> None:
        self.network, self.ranges = network, ranges
        self.start: list[int] = []
        self.end: list[int] = []
        self.decision: list[int] = []
        self.outlets: list[float] = []
        self.batches: list[Batch] = []
        self.variable_demand = np.zeros(network.node_count, dtype=bool)
        self._add_pipes(pipes)
        for link in np.flatnonzero(is_live(network) & ~network.is_pipe).tolist():
            arc = self._add_arcs(network.start[[link]], network.end[[link]])
            self.batches.append(Batch(arc))
            add = self._add_pump if network.link_kind[link] == LinkKind.PUMP else self._add_valve
            add(link, arc)
        self._add_emitters()
        self._add_pressure_driven()

    def _add_arcs(self, start: Ints, end: Ints, decision: Ints | None = None) -> Ints:
        self.start += start.tolist()
        self.end += end.tolist()
        self.decision += [-1] * len(start) if decision is None else decision.tolist()
        return np.arange(len(self.start) - len(start), len(self.start))

    def _add_outlets(self, nodes: Ints, heads: Floats) -> Ints:
        first = self.network.node_count + len(self.outlets)
        self.outlets += heads.tolist()
        return self._add_arcs(nodes, first + np.arange(len(nodes)))

    def _add_pipes(self, pipes: PipeTable) -> None:
        network, links, law = self.network, pipes.links, pipes.law
        arcs = self._add_arcs(network.start[links], network.end[links], pipes.decision)
        low = np.where(pipes.merged, -np.inf, self.ranges.flow_low[links])
        high = np.where(pipes.merged, np.inf, self.ranges.flow_high[links])
        one_way = network.link_kind[links] == LinkKind.CHECK_VALVE
        low[one_way] = np.maximum(low[one_way], -STATUS_FLOW)
        at = rows, sizes = np.nonzero(pipes.built)
        darcy = law.friction is Friction.DARCY_WEISBACH
        self.batches.append(
            Batch(
                arcs[rows],
                flow_low=np.maximum(low[rows], [[-1], [0]] * pipes.capacity[at].clip(max=1e30)),
                flow_high=np.minimum(high[rows], [[0], [1]] * pipes.capacity[at].clip(max=1e30)),
                option=sizes,
                cost=pipes.cost[at],
                resistance=law.resistance[at],
                exponent=law.exponent,
                minor=law.minor[at],
                reynolds=law.reynolds[at] * darcy,
                relative_roughness=law.relative_roughness[at],
            )
        )
        self.batches.append(Batch(arcs[pipes.unbuilt], cost=pipes.cost[pipes.unbuilt, 0]))
        at = rows, sizes = np.nonzero(pipes.built & may_shut(network)[links, None])
        held_back = np.where(meets_tank_limit(network)[links[rows]], np.inf, STATUS_HEAD)
        self.batches.append(
            Batch(arcs[rows], drop_high=held_back, option=sizes, cost=pipes.cost[at])
        )

    def _add_valve(self, link: int, arc: Ints) -> None:
        """Relaxed to any state in which water loses head; a breaker valve, to any state."""
        low, high = self.ranges.flow_low[link], self.ranges.flow_high[link]
        kind, regulating = self.network.link_kind[link], self.network.mode[link] != LinkMode.OPEN
        if regulating and kind in (LinkKind.PRV, LinkKind.PSV):
            low = max(low, -STATUS_FLOW)
        slack = np.inf if kind == LinkKind.PBV else STATUS_HEAD
        self.batches.append(Batch(arc, max(low, 0), high, drop_low=-slack))
        self.batches.append(Batch(arc, low, min(high, 0), drop_high=slack))

    def _add_pump(self, link: int, arc: Ints) -> None:
        """Forwards, a pump follows its curve. Nothing is claimed about a stalled one."""
        low, high = self.ranges.flow_low[link], self.ranges.flow_high[link]
        curve = pump_curve(self.network, link)
        if isinstance(curve, PowerCurve):
            if curve.exponent < 0:
                self.batches.append(Batch(arc, low, high))
                return
            stalled = curve.shutoff
            self.batches.append(
                Batch(
                    arc,
                    max(low, 0),
                    high,
                    offset=-curve.shutoff,
                    resistance=curve.resistance,
                    exponent=curve.exponent,
                )
            )
        else:
            stalled = float(curve.heads[0])
            slope = -np.diff(curve.heads) / np.diff(curve.flows)
            self.batches.append(
                Batch(
                    arc,
                    np.maximum(low, np.append(0, curve.flows[1:-1])),
                    np.minimum(high, np.append(curve.flows[1:-1], np.inf)),
                    offset=-curve.heads[:-1] - slope * curve.flows[:-1],
                    resistance=slope,
                )
            )
        self.batches.append(Batch(arc, low, min(high, 0), drop_high=STATUS_HEAD - stalled))

    def _add_emitters(self) -> None:
        network = self.network
        nodes = np.flatnonzero(is_leaky(network))
        exponent = 1 / network.emitter_exponent
        self.batches.append(
            Batch(
                self._add_outlets(nodes, network.elevation[nodes]),
                flow_low=np.array([[-np.inf], [0]]),
                flow_high=np.array([[0], [np.inf]]),
                resistance=network.emitter[nodes] ** -exponent,
                exponent=exponent,
            )
        )

    def _add_pressure_driven(self) -> None:
        """No delivery up to the minimum pressure, a power law, then all of the demand."""
        network, rule = self.network, self.network.pressure_driven
        if rule is None:
            return
        self.variable_demand = network.served & (network.demand > 0)
        nodes = np.flatnonzero(self.variable_demand)
        arcs = self._add_outlets(nodes, network.elevation[nodes] + rule.minimum)
        demand, span = network.demand[nodes], rule.required - rule.minimum
        exponent = 1 / rule.exponent
        self.batches += [
            Batch(arcs, drop_high=0.0),
            Batch(arcs, 0.0, demand, resistance=span / demand**exponent, exponent=exponent),
            Batch(arcs, demand, demand, drop_low=span),
        ]
