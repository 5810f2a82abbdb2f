"""Read a network's `Timeline` from an open project."""

from __future__ import annotations

import ctypes

import numpy as np

from ..arrays import Floats, Ints
from ..network import LinkKind, NodeKind
from ..timeline import Tank, Timeline
from ..units import Units
from .document import Document
from .toolkit import Count, Link, Node, Time, Toolkit


def read_timeline(
    toolkit: Toolkit, document: Document, units: Units, node_kind: Ints, link_kind: Ints
) -> Timeline:
    """`document` is the one that the project was opened from."""

    def indices(of: np.ndarray) -> list[int]:
        return list((np.flatnonzero(of) + 1).tolist())

    has_patterns = toolkit.integer("getcount", Count.PATTERNS) > 0
    _, patterns, bases = toolkit.demands(indices((node_kind == NodeKind.JUNCTION) & has_patterns))
    used = set(patterns[bases != 0].tolist())
    used.update(map(round, toolkit.values(Node.PATTERN, indices(node_kind == NodeKind.RESERVOIR))))
    used.update(map(round, toolkit.values(Link.SPEED_PATTERN, indices(link_kind == LinkKind.PUMP))))
    timed = [_is_timed(words) for words in _conditions(document)]
    tanks = (_tank(toolkit, units, node) for node in indices(node_kind == NodeKind.TANK))
    steps = (Time.DURATION, Time.HYDRAULIC_STEP, Time.PATTERN_STEP, Time.PATTERN_START)
    duration, step, pattern_step, start = (toolkit.seconds("gettimeparam", at) for at in steps)
    return Timeline(
        duration=duration,
        hydraulic_step=max(step, 1),
        pattern_step=max(pattern_step, 1),
        pattern_start=start,
        start_clock=toolkit.seconds("gettimeparam", Time.START_CLOCK),
        patterns={
            toolkit.name("getpatternid", p): pattern_factors(toolkit, p) for p in sorted(used) if p
        },
        tanks=tuple(tank for tank in tanks if tank.span > 0),
        timed_controls=any(timed),
        sensing_controls=not all(timed),
    )


def curve_points(toolkit: Toolkit, curve: int) -> Floats:
    """Rows of (x, y), in the file's units."""
    x, y, points = ctypes.c_double(), ctypes.c_double(), []
    for index in range(1, toolkit.integer("getcurvelen", curve) + 1):
        toolkit.call("getcurvevalue", curve, index, ctypes.byref(x), ctypes.byref(y))
        points.append((x.value, y.value))
    return np.array(points)


def pattern_factors(toolkit: Toolkit, pattern: int) -> Floats:
    periods = range(1, toolkit.integer("getpatternlen", pattern) + 1)
    return np.array([toolkit.number("getpatternvalue", pattern, period) for period in periods])


def _conditions(document: Document) -> list[list[str]]:
    """The words that follow AT or IF in each control, and those of each premise of a rule."""
    found = [[word.upper() for word in row.tokens[4:]] for row in document.rows("CONTROLS")]
    in_premise = False
    for row in document.rows("RULES"):
        first, *words = (word.upper() for word in row.tokens)
        if in_premise := first == "IF" or (in_premise and first in ("AND", "OR")):
            found.append(words)
    return found


def _is_timed(words: list[str]) -> bool:
    subject = words[1:2] if words[:1] == ["SYSTEM"] else words[:1]
    return "".join(subject).startswith(("TIME", "CLOCKTIME"))


def _tank(toolkit: Toolkit, units: Units, index: int) -> Tank:
    low, high, first, diameter = (
        toolkit.number("getnodevalue", index, parameter) * units.length
        for parameter in (Node.MIN_LEVEL, Node.MAX_LEVEL, Node.TANK_LEVEL, Node.TANK_DIAMETER)
    )
    shape = np.outer([0, max(high, 1)], [1, np.pi / 4 * diameter**2])
    if curve := round(toolkit.number("getnodevalue", index, Node.VOLUME_CURVE)):
        shape = curve_points(toolkit, curve) * [units.length, units.length**3]
    overflows = bool(toolkit.number("getnodevalue", index, Node.CAN_OVERFLOW))
    return Tank(index - 1, low, high, first, overflows, shape)
