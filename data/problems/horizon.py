"""The period of a problem: how the network runs through it today, and the limits on its tanks."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..epanet.period import History, Period, text_with_period
from ..errors import HydraulicError
from ..network import Network
from ..timeline import DAY, HOUR

ABSURD_PRESSURE = 3000.0
"""Metres at which EPANET's closed links leak more than the flow that it takes for none."""
_ACCURACIES = (1e-7, 1e-5, 1e-4, 1e-3)
"""For independent steps, whose bounds count on the first. The file's own is the last resort."""
_LINKED_ACCURACIES = _ACCURACIES[2:]
_ABOVE_EMPTY = 0.002
"""Metres: more than the check's tolerance, so that an empty tank fails it."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """Hours 0 to `hours` of a network. Make one with `survey`."""

    network: Network
    hours: float
    reference: str
    """The file that was run: the network's own or, if it has no usable diameters, a stand-in."""
    accuracy: float
    """One at which that run converges. Solutions are run at the same one."""
    today: History
    demand: Floats
    """By step of `today` and node."""

    @property
    def has_today(self) -> bool:
        return self.reference == self.network.text

    @property
    def end(self) -> int:
        return round(self.hours * HOUR)

    @property
    def repeats(self) -> bool:
        """Whether it is whole days, so that a schedule begins again when it ends."""
        return self.end % DAY == 0

    @cached_property
    def erratic(self) -> Bools:
        """Junctions to which EPANET gives meaningless pressures today. They are left out."""
        absurd = (np.abs(self.today.pressure) > ABSURD_PRESSURE) & self.today.served
        return np.asarray(absurd.any(axis=0) & self.has_today)

    @cached_property
    def linked(self) -> bool:
        """Whether the period is more than a list of steady states.

        It is also when EPANET drags a cut-off demand through closed links, which no model does.
        """
        stranded = (self.demand != 0) | (self.network.emitter > 0)
        strange = (stranded & ~self.today.served).any() or self.erratic.any()
        return self.network.timeline.linked or bool(strange)

    @property
    def lasting_low(self) -> Floats:
        """By node: today's lowest head at the whole hydraulic steps; inf if it never counts."""
        today = self.today
        whole = today.seconds[:, None] % self.network.timeline.hydraulic_step == 0
        return np.asarray(today.head.min(axis=0, where=whole & self.counted(today), initial=np.inf))

    def open(self, text: str) -> Period:
        return Period(self.network, self.hours, text, self.accuracy)

    def run(self, period: Period, *, flows: bool = False, deadline: float = math.inf) -> History:
        """Link statuses are read only if they decide which junctions count."""
        changing = (self.today.served != self.network.served).any()
        return period.run(flows=flows, statuses=bool(changing), deadline=deadline)

    def counted(self, history: History) -> Bools:
        """By step and node: where limits and the objective apply.

        Being cut off excuses a junction only if today's controls cut it off as well.
        """
        return (history.served | self.today.served.all(axis=0)) & ~self.erratic

    def export(self, text: str) -> str:
        return text_with_period(text, self.network, self.hours, self.accuracy)

    def tank_limits(self, slack: float) -> tuple[Floats, Floats]:
        """By node: the least head of each tank at any time, and at the end; -inf elsewhere."""
        lowest, last = np.full((2, self.network.node_count), -np.inf)
        for tank in self.network.timeline.tanks:
            today, give = self.today.head[:, tank.node], slack * tank.span
            if self.has_today:
                lowest[tank.node], last[tank.node] = today.min(), min(today[0], today[-1])
                lowest[tank.node] -= give
            else:
                empty = self.network.elevation[tank.node] + tank.min_level
                lowest[tank.node], last[tank.node] = min(empty + _ABOVE_EMPTY, today[0]), today[0]
            last[tank.node] -= give
        return lowest, last

    def moments(self, seconds: Collection[int], text: str | None = None) -> dict[int, Network]:
        """The network at those times of today's run, or of the run of `text`."""
        taken = {}
        with self.open(text or self.reference) as period:
            for now in period.steps(seconds):
                period.balance()
                if now in seconds:
                    taken[now] = period.moment()
        return taken

    def starts(self, step: int, offset: int = 0) -> Ints:
        """The times at which intervals of `step` seconds begin, shifted back by `offset`."""
        return np.arange(-(offset % step), self.end, step).clip(0)


def survey(
    network: Network, hours: float, stand_in: str | None = None, deadline: float = math.inf
) -> Horizon:
    """Run the network as it is. If `deadline` passes, the horizon is shorter than `hours`."""
    text = stand_in or network.text

    def run(accuracy: float, strict: bool) -> tuple[History, Floats]:
        with Period(network, hours, text, accuracy) as period:
            today = period.run(statuses=True, deadline=deadline, strict=strict)
            return today, np.array([period.reader.demand(now) for now in today.seconds.tolist()])

    with Period(network, hours, text) as period:
        accuracy, end = period.own_accuracy, period.end
    for finer in _LINKED_ACCURACIES if network.timeline.linked else _ACCURACIES:
        with suppress(HydraulicError):
            if finer < accuracy:
                if network.timeline.linked and deadline == math.inf:
                    run(finer / 10, strict=True)  # else most solutions would not converge at it
                (today, demand), accuracy = run(finer, strict=True), finer
                break
    else:
        today, demand = run(accuracy, strict=False)
    reached = hours if today.seconds[-1] == end else float(today.hours[-1])
    return Horizon(network, reached, text, accuracy, today, demand)
