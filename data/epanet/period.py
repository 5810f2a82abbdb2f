"""The one extended-period runner: tanks fill and empty, and controls and rules fire."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import HydraulicError
from ..network import LinkKind, LinkMode, LoadCase, Network
from ..state import State
from ..timeline import HOUR
from .constants import RESET_FLOWS, TRIALS
from .delivery import delivery_misfit
from .document import Document
from .full_tanks import close_full_tanks
from .moment import MomentReader, case_seconds, loaded, time_steps
from .reader import emitter_coefficients
from .simulator import RESUMPTIONS, Simulator
from .toolkit import Link, Node, Option, Status, Toolkit

USUAL_ACCURACY = 1e-4
"""Networks with many pumps and valves often do not settle at a finer one."""
FINEST_IN_A_FILE = 1e-5
"""EPANET reads a finer accuracy as this."""
_DELIVERY_SLACK = 0.01
"""The share of a pressure-driven demand that a period's looser accuracy may leave unexplained."""


@dataclass(frozen=True, eq=False)
class History:
    """A row for each step that EPANET took, in SI units and in the order of `network`."""

    network: Network
    seconds: Ints
    head: Floats
    flow: Floats | None
    """If it was asked for."""
    is_open: Bools
    """By link: not closed by the file or by a control. Only hour 0's unless it was asked for."""
    unbalanced: Bools
    """Whether EPANET went on without having converged."""

    @property
    def hours(self) -> Floats:
        return self.seconds / HOUR

    @property
    def pressure(self) -> Floats:
        return self.head - self.network.elevation

    @property
    def shares(self) -> Floats:
        """The part of the time for which each state lasts. The last instant has none."""
        if not self.seconds[-1]:
            return np.ones(1)
        return np.diff(self.seconds, append=self.seconds[-1]) / int(self.seconds[-1])

    @cached_property
    def served(self) -> Bools:
        """By step and node: the junctions that open links join to a source."""
        patterns, which = _distinct(self.is_open)
        served = [self.network.reached(links) & self.network.is_junction for links in patterns]
        return np.array(served)[which]

    def until(self, seconds: int) -> History:
        kept = slice(np.searchsorted(self.seconds, seconds, side="right"))
        flow = None if self.flow is None else self.flow[kept]
        rest = self.is_open[kept], self.unbalanced[kept]
        return History(self.network, self.seconds[kept], self.head[kept], flow, *rest)


class Period(Simulator):
    """`network`'s file, or an edited copy `text`, to be run from hour 0 again and again.

    Diameters and roughness may change between runs. A caller that acts during a run takes the
    steps itself: `for now in period.steps(): period.balance(); ...`.
    """

    def __init__(
        self,
        network: Network,
        hours: float,
        text: str | None = None,
        accuracy: float = USUAL_ACCURACY,
    ) -> None:
        self.network, self.end, self.now = network, round(hours * HOUR), 0
        self._extra_demand = np.zeros(network.node_count)
        document = self._document(text)
        named = {token for row in document.rows("CONTROLS", "RULES") for token in row.tokens}
        controlled = [name in named for name in network.link_ids]
        self.switched = np.flatnonzero((network.link_kind == LinkKind.PUMP) | controlled)
        self.toolkit = toolkit = Toolkit(document, network.name)
        self.nodes = list(map(toolkit.node_index, network.node_ids))
        self.links = list(map(toolkit.link_index, network.link_ids))
        self._accuracy, self.own_accuracy = accuracy, toolkit.number("getoption", Option.ACCURACY)
        toolkit.call("setoption", Option.ACCURACY, accuracy)
        toolkit.call("setoption", Option.TRIALS, float(TRIALS))
        self._restate_friction(np.arange(network.link_count))
        toolkit.call("openH")

    def steps(self, stops: Collection[int] = ()) -> Iterator[int]:
        """Begin anew, and pause before each step is solved. `stops` are further times to solve."""
        self.toolkit.call("initH", RESET_FLOWS)
        for now in time_steps(self.toolkit, self.network, {*stops, self.end}):
            self.now = now
            yield now

    def balance(self) -> bool:
        """Solve the present step. False if EPANET does not converge, or only believes so."""
        if (converged := self._converges()) or self._accuracy >= FINEST_IN_A_FILE:
            return converged
        self.toolkit.call("setoption", Option.ACCURACY, FINEST_IN_A_FILE)
        converged = self._converges()
        self.toolkit.call("setoption", Option.ACCURACY, self._accuracy)
        return converged

    def head(self) -> Floats:
        return self.toolkit.values(Node.HEAD, self.nodes) * self.network.units.length

    def flow(self, links: Sequence[int] | Ints | None = None) -> Floats:
        indices = self.links if links is None else [self.links[link] for link in links]
        return self.toolkit.values(Link.FLOW, indices) * self.network.units.flow

    def moment(self, case: LoadCase | None = None) -> Network:
        """The network in the solved step, with its tank levels and link statuses."""
        return loaded(self.reader.take(self.now), case or LoadCase(self.now / HOUR))

    def state(self, case: LoadCase | None = None) -> State:
        """The solved step."""
        network, status = self.moment(case), self.toolkit.values(Link.STATE, self.links)
        head = np.where(network.is_junction & ~network.served, np.nan, self.head())
        return State(network, head, self.flow(), status <= Status.CLOSED, status == Status.ACTIVE)

    def regulate(self, valve: str, metres: float) -> None:
        """Set a PRV from the present step on."""
        setting = float(metres / self.network.units.pressure)
        self.toolkit.call("setlinkvalue", self.toolkit.link_index(valve), Link.SETTING, setting)

    def run(
        self,
        *,
        flows: bool = False,
        statuses: bool = False,
        strict: bool = False,
        deadline: float = math.inf,
    ) -> History:
        """The whole period, or as much as fits before `time.monotonic()` reaches `deadline`.

        A `strict` run raises at the first step that does not converge at the accuracy asked for.
        """
        rows, is_open = [], self.network.is_open
        for now in self.steps():
            if not (converged := self._converges() if strict else self.balance()) and strict:
                raise HydraulicError(f"EPANET does not converge at hour {now / HOUR:g}")
            if statuses:
                is_open = is_open.copy()
                is_open[self.switched] = self.reader.orders(self.switched)[0] != LinkMode.CLOSED
            rows.append((now, self.head(), self.flow() if flows else 0, is_open, not converged))
            if time.monotonic() > deadline:
                break
        seconds, head, flow, opened, unbalanced = map(np.array, zip(*rows, strict=True))
        if not np.isfinite(head).all():
            raise HydraulicError("EPANET's heads are not finite")
        return History(self.network, seconds, head, flow if flows else None, opened, unbalanced)

    def states(self, cases: Sequence[LoadCase]) -> list[State]:
        """The steady state of each load case, at its hour of the run."""
        times, found = [case_seconds(case) for case in cases], {}
        for now in self.steps(times) if cases else ():
            self.balance()
            for index in (index for index, seconds in enumerate(times) if seconds == now):
                with self.loaded(cases[index]):
                    found[index] = self.state()
                found[index] = replace(found[index], network=self.moment(cases[index]))
            if now >= max(times):
                break
        return [found[index] for index in range(len(cases))]

    @contextmanager
    def loaded(self, case: LoadCase) -> Iterator[None]:
        """Meanwhile the present step is solved with the case's demands; the run is unaffected."""
        if case.multiplier == 1 and not case.extra_demand_lps:
            yield
            return
        toolkit, network = self.toolkit, self.network
        usual = toolkit.number("getoption", Option.DEMAND_MULTIPLIER)
        extra = {self.nodes[network.node(n)]: lps for n, lps in case.extra_demand_lps.items()}
        toolkit.call("setoption", Option.DEMAND_MULTIPLIER, scale := usual * case.multiplier)
        for node, lps in extra.items():
            toolkit.call("adddemand", node, lps / 1000 / network.units.flow / scale, b"", b"")
        for name, lps in case.extra_demand_lps.items():
            self._extra_demand[network.node(name)] = lps / 1000
        try:
            if not self.balance():
                raise HydraulicError(f"EPANET finds no steady state in load case '{case.label}'")
            yield
        finally:
            self._extra_demand[:] = 0
            for node in extra:
                toolkit.call("deletedemand", node, toolkit.integer("getnumdemands", node))
            toolkit.call("setoption", Option.DEMAND_MULTIPLIER, usual)
        self.balance()

    @cached_property
    def reader(self) -> MomentReader:
        emitter = emitter_coefficients(self.toolkit, self.network.units, max(self.nodes))
        layout = replace(self.network, emitter=emitter[np.array(self.nodes) - 1])
        return MomentReader(self.toolkit, layout, self.nodes, self.links)

    def _converges(self) -> bool:
        for flow_change in RESUMPTIONS:
            try:
                trials = self._trials(flow_change)
            except HydraulicError as error:
                raise HydraulicError(f"{error} at hour {self.now / HOUR:g}") from None
            if trials > TRIALS:
                return False
            if self.network.pressure_driven is None or self._delivers():
                return True
        return False

    def _delivers(self) -> bool:
        state, demand = State(self.network, self.head(), self.flow()), self.reader.demand(self.now)
        return not delivery_misfit(state, _DELIVERY_SLACK, demand + self._extra_demand).any()


def text_with_period(text: str, network: Network, hours: float, accuracy: float) -> str:
    """A file that lasts at least `hours`, and whose solver options are those of `Period`."""
    document = Document(text)
    if (seconds := math.ceil(hours * HOUR)) > network.timeline.duration:
        for row in document.rows("TIMES"):
            if row.data.upper().startswith("DURA"):
                row.comment_out()
        document.add("TIMES", [f" Duration {clock(seconds)}"])
    options = {
        "Accuracy": f"{max(accuracy, FINEST_IN_A_FILE):g}",
        "Trials": f"{TRIALS}",
        "Unbalanced": "Continue 10",
    }
    for name in options:
        while stated := document.option(name.upper()[:4]):
            stated.comment_out()
    document.add("OPTIONS", (f" {name} {value}" for name, value in options.items()))
    close_full_tanks(document)
    return document.render()


def clock(seconds: int) -> str:
    """A time as EPANET reads it."""
    minutes, rest = divmod(seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def _distinct(rows: Bools) -> tuple[list[Bools], list[int]]:
    """The different rows, and the place of each row among them."""
    places: dict[bytes, int] = {}
    which = [places.setdefault(row.tobytes(), len(places)) for row in rows]
    return [rows[which.index(place)] for place in range(len(places))], which
