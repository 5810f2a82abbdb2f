"""One box, a range of flow for each valve in one load case: its bound, and where to cut it."""

from __future__ import annotations

import math

from ....data.arrays import Ints
from ...compiled import step
from ...curves import Curve, flows_around
from .certificate import least_objective
from .layout import LOWER, PLAY, TRICKLE, UPPER, Aims, Graph, Model, Record, State, Work
from .losses import pipe_loss
from .newton import EMPTY, PRUNED, UNSETTLED, Solver

_NARROWEST = 1e-9
_UPPER_SHARE = 0.3


@step
def _copy(gate: Record, arc: Record) -> None:
    gate.low, gate.high, gate.alpha, gate.beta = arc.low, arc.high, arc.alpha, arc.beta
    gate.play, gate.target, gate.reduces, gate.obeys = arc.play, arc.target, arc.reduces, arc.obeys
    gate.first_point, gate.last_point = arc.first_point, arc.last_point
    gate.may_stick, gate.spills = False, 0


@step
def _throttle(gate: Record, low: float, high: float, downhill: int) -> None:
    """The envelope of a valve whose flow lies in [low, high]."""
    gate.low, gate.high = low, high
    if low > TRICKLE:
        gate.alpha, gate.beta = low, -math.inf
    elif high < -TRICKLE:
        gate.alpha, gate.beta = math.inf, high
    else:
        gate.low, gate.high = min(low, -TRICKLE), max(high, TRICKLE)
        gate.alpha = math.inf if downhill < 0 else -TRICKLE
        gate.beta = -math.inf if downhill > 0 else TRICKLE
        gate.spills = downhill


@step
def _set_gates(
    graph: Graph,
    model: Model,
    work: Work,
    at: tuple[int, int],
    gates: int,
    valves: Ints,
    box: Record,
) -> None:
    """`valves` has the arcs of the box's sides, then those that are relaxed over all flows."""
    arcs = model.arc[at[0]]
    for gate in work.gates[:gates]:
        _copy(gate, arcs[gate.arc])
    for index in range(len(valves)):
        arc, gate = arcs[valves[index]], work.gates[work.gate_of[valves[index]]]
        if not math.isnan(arc.least):
            if index < len(box):
                _throttle(gate, box[index].low, box[index].high, arc.downhill)
                gate.play += 0.0 if arc.alpha == -TRICKLE and arc.beta == TRICKLE else PLAY
            else:
                _throttle(gate, arc.least, arc.most, arc.downhill)
        if arc.reduces:
            inlet = work.proven[:, graph.start[valves[index]]]
            gate.may_stick = _may_stick(gate.low, arc.target, inlet[LOWER], inlet[UPPER])


@step
def _may_stick(least_flow: float, target: float, low: float, high: float) -> bool:
    return least_flow <= TRICKLE and low <= target + PLAY and high >= target - PLAY


@step
def bound_box(
    solve: Solver,
    graph: Graph,
    model: Model,
    state: State,
    work: Work,
    case: int,
    gates: int,
    valves: Ints,
    box: Record,
    aims: Aims,
    systems: int,
) -> tuple[float, float, bool]:
    """The box's bound, the water that the relaxed arcs lose, and whether the solves converged.

    With both `systems` it narrows the box and chooses its cuts.
    """
    for side in range(2):
        for node in range(work.proven.shape[1]):
            work.proven[side, node] = model.known[case, side, node]
    for each in box:
        each.stake, each.cut, each.drop = 0.0, math.nan, 0.0
    relaxed, settled = 0.0, True
    for side in range(systems):
        _set_gates(graph, model, work, (case, side), gates, valves, box)
        outcome = solve(graph, model, state, work, (case, side), gates, aims)
        if outcome == EMPTY:
            return math.inf, 0.0, settled
        if outcome == PRUNED:
            break
        settled &= outcome != UNSETTLED
        head = state.head[case, side]
        for index in range(len(valves) if outcome != UNSETTLED else 0):
            gate = work.gates[work.gate_of[valves[index]]]
            if index < len(box):
                _weigh(box[index], gate, side, model.arc[case, gate.arc].reach)
                if side == LOWER:
                    drop = head[graph.start[gate.arc]] - head[graph.end[gate.arc]]
                    box[index].drop = drop - pipe_loss(model.curve[case, gate.arc], gate.least)[0]
            elif side == LOWER:
                relaxed += gate.most - gate.least
    if systems == 2 and not _narrow(graph, model, work, case, valves, box):
        return math.inf, 0.0, settled
    for each in box:
        _settle_cut(each, settled)
    return least_objective(model, case, work.proven, graph.junctions), relaxed, settled


@step
def _weigh(side: Record, gate: Record, system: int, reach: float) -> None:
    """Cut between the two flows that a system gives the valve."""
    least, most = max(gate.least, side.low), min(gate.most, side.high)
    stake = (most - least) * (reach if gate.reduces else 1.0)
    stake *= 1.0 if system == LOWER else _UPPER_SHARE
    if stake > side.stake:
        side.stake, side.cut = stake, (least + most) / 2
        if gate.may_stick and not gate.reduces:
            side.cut = 0.0
        elif gate.reduces and not math.isnan(gate.target):
            # An existing PRV passes about what holds its target, so cut close to that.
            near = 0.1 * (most - least) + TRICKLE
            if system == LOWER:
                side.cut = min(side.cut, least + min(near, 0.3 * least + 2 * TRICKLE))
            else:
                side.cut = max(side.cut, most - near)


@step
def _settle_cut(side: Record, settled: bool) -> None:
    """Keep the cut inside the range, and out of the trickle that counts as no flow."""
    low, high = side.low, side.high
    if not settled and side.stake == 0:
        side.stake = min(high - low, 1.0)
    if not low < side.cut < high:
        side.stake = min(side.stake, high - low)
        side.cut = (low + high) / 2 if high - low < math.inf else 2 * max(low, 0.0) + 0.01
    if abs(side.cut) <= TRICKLE:
        side.cut = 1.01 * TRICKLE if high > -low else -1.01 * TRICKLE
    if not low + _NARROWEST < side.cut < high - _NARROWEST:
        side.stake = 0.0


@step
def _narrow(graph: Graph, model: Model, work: Work, case: int, valves: Ints, box: Record) -> bool:
    """Apply what the proven heads say of flows (K6). False if the box is empty."""
    low, high, arcs = work.proven[LOWER], work.proven[UPPER], model.arc[case]
    for arc in range(len(arcs)):
        start, end = graph.start[arc], graph.end[arc]
        least_drop = max(low[start] - high[end], low[end] - high[start])
        if least_drop > arcs[arc].steepest and work.gate_of[arc] < 0:
            return False
    for index in range(len(box)):
        arc, side, curve = arcs[valves[index]], box[index], model.curve[case, valves[index]]
        if math.isnan(arc.least):
            continue
        start, end = graph.start[valves[index]], graph.end[valves[index]]
        play = arc.play + PLAY
        most = _flow(curve, high[start] - low[end] + play, 1)
        least = _flow(curve, low[start] - high[end] - play, 0)
        is_open = low[start] > arc.target + PLAY
        if arc.reduces:
            stuck = _may_stick(side.low, arc.target, low[start], high[start])
            is_open = high[end] < arc.target - PLAY and not stuck
        if arc.obeys and low[end] > arc.target + PLAY:
            most = TRICKLE
        side.low = max(side.low, least if is_open else min(least, -TRICKLE))
        side.high = min(side.high, max(most, TRICKLE))
        if side.low > side.high:
            return False
    return True


@step
def _flow(curve: Curve, drop: float, above: int) -> float:
    """A flow just below, or just `above`, the one that loses `drop`."""
    return flows_around(curve, drop, -math.inf, math.inf)[above]
