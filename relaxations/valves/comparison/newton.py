"""Newton's method on flows and heads, for the lower or the upper system of one box.

Every step balances the flows, so every step is offered to `certificate`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...compiled import apart, step
from .certificate import certify, is_doubtful, keep, least_objective, measure_pipes, spill
from .gates import advance, first_flow, linearise
from .layout import LOWER, Aims, Graph, Model, Record, State, Work
from .linear import factorise_and_solve, repin

Solver: TypeAlias = Callable[[Graph, Model, State, Work, tuple[int, int], int, Aims], int]
SETTLED, PRUNED, EMPTY, UNSETTLED = range(4)
_MOST_PINNINGS = 12
_BOLD_STEPS, _CYCLE = 7, 25
"""Of each cycle of steps that cross breakpoints, all but the first few end at the first one that
they meet, as in Katzenelson's method."""
_WORTH_KEEPING = 3.0
"""Metres of residual."""
_CLOSE = 0.05
"""Metres. A PRV whose inlet settles this close to its target may be stuck."""


@apart
def solve(
    graph: Graph,
    model: Model,
    state: State,
    work: Work,
    at: tuple[int, int],
    gates: int,
    aims: Aims,
) -> int:
    """Tighten `work.proven` on one side. `at` is the load case and the system."""
    play, precision, enough, steps = aims
    head, flow, hold = state.head[at], state.flow[at], state.hold[at]
    for gate in work.gates[:gates]:
        arc = gate.arc
        heads, last = (head[graph.start[arc]], head[graph.end[arc]]), (flow[arc], hold[arc])
        curve = model.curve[at[0], arc]
        flow[arc], hold[arc] = first_flow(gate, curve, model.points, at[1], last, heads)
    work.tally[0] += 1
    measure_pipes(graph, model, state, work, at)
    crossings = 0
    for _ in range(steps):
        work.tally[1] += 1
        _assemble(graph, model, state, work, at, gates)
        repinned = True
        for _ in range(_MOST_PINNINGS):
            factorise_and_solve(graph, model, state, work, at)
            moved = repin(graph, model, state, work, at)
            if moved < max(precision, 0.02):
                repinned = moved > 0
                break
        careful = crossings % _CYCLE >= _BOLD_STEPS and not play
        share = _share_to_breakpoint(graph, model, state, work, at, gates) if careful else 1.0
        crossed, movement = _move(graph, model, state, work, at, gates, share)
        crossings += crossed
        residual = measure_pipes(graph, model, state, work, at)
        if not residual < math.inf:
            break
        if residual >= _WORTH_KEEPING:
            continue
        error, unsettled = certify(graph, model, state, work, at, gates, residual, play)
        if error < math.inf:
            if not keep(work, head, error, at[1], graph.junctions):
                return EMPTY
            if least_objective(model, at[0], work.proven, graph.junctions) >= enough:
                return PRUNED
            if unsettled < precision and (movement < precision or not (crossed or repinned)):
                return SETTLED
        elif at[1] == LOWER and not crossed and movement < 1:
            for gate in work.gates[:gates]:
                if is_doubtful(gate, head[graph.start[gate.arc]] - _CLOSE):
                    gate.reduces = False
    work.tally[2] += 1
    return UNSETTLED


@step
def _assemble(
    graph: Graph, model: Model, state: State, work: Work, at: tuple[int, int], gates: int
) -> None:
    """The M-matrix of the linearised balances, off its diagonal as positive numbers."""
    diagonal, cells, surplus = work.diagonal, work.cells, work.surplus
    diagonal[:], cells[:] = 0.0, 0.0
    for arc in range(len(graph.start)):
        start, end, conductance = graph.start[arc], graph.end[arc], work.conductance[arc]
        diagonal[start] += conductance
        diagonal[end] += conductance
        cells[graph.cell[arc]] += conductance
        cells[graph.cell[arc] ^ np.uint32(1)] += conductance
        surplus[start] -= work.push[arc]
        surplus[end] += work.push[arc]
    head, flow, hold = state.head[at], state.flow[at], state.hold[at]
    for gate in work.gates[:gates]:
        arc = gate.arc
        start, end, curve = graph.start[arc], graph.end[arc], model.curve[at[0], arc]
        linearise(
            gate, curve, model.points, at[1], (flow[arc], hold[arc]), (head[start], head[end])
        )
        given = gate.most, gate.most_by_start, gate.most_by_end
        got = gate.least, gate.least_by_start, gate.least_by_end
        if at[1] != LOWER:
            given, got = got, given
        surplus[start] -= given[0]
        diagonal[start] += given[1]
        cells[graph.cell[arc]] -= given[2]
        surplus[end] += got[0]
        spill(graph, gate, at[1], surplus)
        cells[graph.cell[arc] ^ np.uint32(1)] += got[1]
        diagonal[end] -= got[2]


@step
def _advanced(
    graph: Graph,
    model: Model,
    state: State,
    work: Work,
    at: tuple[int, int],
    gate: Record,
    share: float,
) -> tuple[float, float, bool]:
    start, end, head = graph.start[gate.arc], graph.end[gate.arc], state.head[at]
    curve, now = model.curve[at[0], gate.arc], (state.flow[at][gate.arc], state.hold[at][gate.arc])
    heads, rises = (head[start], head[end]), (work.rise[start], work.rise[end])
    return advance(gate, curve, model.points, at[1], now, heads, rises, share)


@step
def _share_to_breakpoint(
    graph: Graph, model: Model, state: State, work: Work, at: tuple[int, int], gates: int
) -> float:
    """The share of the step that takes the first gate just past a breakpoint, by bisection."""
    share = 1.0
    for gate in work.gates[:gates]:
        if _advanced(graph, model, state, work, at, gate, share)[2]:
            short = 0.0
            for _ in range(12):
                middle = (short + share) / 2
                if _advanced(graph, model, state, work, at, gate, middle)[2]:
                    share = middle
                else:
                    short = middle
    return share


@step
def _move(
    graph: Graph,
    model: Model,
    state: State,
    work: Work,
    at: tuple[int, int],
    gates: int,
    share: float,
) -> tuple[bool, float]:
    """Take a `share` of the step. Returns whether a breakpoint was crossed, and its size."""
    head, flow, hold, rise = state.head[at], state.flow[at], state.hold[at], work.rise
    movement, crossed = 0.0, False
    for gate in work.gates[:gates]:
        at_start, at_end = rise[graph.start[gate.arc]], rise[graph.end[gate.arc]]
        gate.most += gate.most_by_start * at_start + gate.most_by_end * at_end
        gate.least += gate.least_by_start * at_start + gate.least_by_end * at_end
        flow[gate.arc], hold[gate.arc], own = _advanced(graph, model, state, work, at, gate, share)
        crossed |= own
    for node in range(graph.junctions):
        head[node] += share * rise[node]
        movement = max(movement, abs(rise[node]))
    for arc in range(len(flow)):
        across = rise[graph.start[arc]] - rise[graph.end[arc]]
        flow[arc] += share * (work.push[arc] + work.conductance[arc] * across)
    return crossed, movement
