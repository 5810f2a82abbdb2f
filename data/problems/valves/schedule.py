"""When each of a valve's settings holds during a period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Ints
from ...epanet.document import Document
from ...errors import InputError
from ...timeline import HOUR
from ..horizon import Horizon

_LATE_CHANGES = (
    "The file's patterns or rules change between EPANET's steps, and take effect sooner if a new "
    "setting adds a step. That links the steps, so there is no bound. There is one if every "
    "setting begins at one of the file's own steps: see --setting-step."
)
_REOPENED = (
    "The file closes PRV '{}' for part of the period, and a schedule for it keeps it in service. "
    "There is no bound, unless the file does so too."
)
_REPLACED = (
    "The file's patterns or rules change between EPANET's steps, and a schedule for PRV '{}' takes "
    "away the steps of its own controls. There is no bound, unless the file drops those controls."
)


def checked_step(step: str | float) -> str | float:
    """The key `setting_step`."""
    if isinstance(step, str):
        if step not in ("hour", "pattern"):
            raise InputError(f"setting_step is 'hour', 'pattern' or minutes, not '{step}'")
        return step
    if not 1 <= step < np.inf:
        raise InputError(f"setting_step must be a minute or more, not {step:g}")
    return float(step)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A slot is the time for which one setting holds. A schedule of whole days repeats."""

    horizon: Horizon
    starts: Ints
    """Of each slot, in seconds."""

    @staticmethod
    def of(horizon: Horizon, step: str | float) -> Schedule:
        timeline = horizon.network.timeline
        if step == "pattern":
            return Schedule(horizon, horizon.starts(timeline.pattern_step, timeline.pattern_start))
        seconds = HOUR if step == "hour" else round(60 * float(step))
        return Schedule(horizon, horizon.starts(seconds))

    def why_linked(self, resets: Sequence[str]) -> str | None:
        """Why today's steps, though independent, may not be those of a plan that resets these PRVs.

        EPANET takes no step when a pattern that starts within a pattern step changes, or when a
        rule's time comes. Those wait for a later step, which a control may add.
        """
        network, today = self.horizon.network, self.horizon.today
        for name in resets:
            if not today.is_open[:, network.link(name)].all():
                return _REOPENED.format(name)
        document, timeline = Document(network.text), network.timeline
        shifted = timeline.patterns and timeline.pattern_start % timeline.pattern_step
        if not (shifted or any(document.rows("RULES"))):
            return None
        for row in document.rows("CONTROLS"):
            if row.tokens[1] in resets:
                return _REPLACED.format(row.tokens[1])
        return None if np.isin(self.starts, today.seconds).all() else _LATE_CHANGES

    def slot_at(self, seconds: ArrayLike) -> Ints:
        within = np.mod(seconds, self.horizon.end) if self.horizon.repeats else np.asarray(seconds)
        return np.searchsorted(self.starts, within, side="right") - 1

    def changes(self) -> list[tuple[int, int]]:
        """The time and the slot of each change, for as long as the exported file lasts."""
        end = self.horizon.end
        last = max(end, self.horizon.network.timeline.duration) if self.horizon.repeats else end - 1
        return [
            (begin + start, slot)
            for begin in range(0, last + 1, end)
            for slot, start in enumerate(self.starts.tolist())
            if begin + start <= last
        ]
