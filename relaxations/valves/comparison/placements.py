"""The bound of one node of the tree: branch and bound over its valves' flows.

Once the valves have their places the load cases are independent, so each has its own heap of
boxes and their lowest bounds add up (K7).
"""

from __future__ import annotations

import math

from ....data.arrays import Floats, Ints
from ...compiled import step, threaded
from .boxes import bound_box
from .certificate import least_objective
from .heaps import Pool, pop, push
from .layout import PLAY, TRICKLE, Aims, Graph, Model, Records, State, Work
from .newton import Solver
from .nodes import Batch, cuts_off, first_box, open_gates, valves_of

_PRECISION, _FINEST, _COARSEST = 0.03, 3e-6, 0.05
"""A solve may end with this share of the node's gap as its residual, within these metres."""
_MOST_STEPS, _MOST_STEPS_RELAXED = 60, 24
"""A node with relaxed pipes is better split than solved at length."""
_NEW, _HALF_SOLVED, _SOLVED = range(3)
_ROUNDING = 1e-10


@threaded
def bound_nodes(
    solve: Solver,
    graph: Graph,
    model: Model,
    base: State,
    state: State,
    work: Work,
    pool: Pool,
    batch: Batch,
    rows: Ints,
) -> None:
    for row in rows:
        count, sides, unplaced = valves_of(model, batch, row, pool)
        valves, slots = pool.valves[:count], pool.slots[:sides]
        gates, cutoff = open_gates(model, work, valves), batch.cutoff[row]
        total, used = _first_boxes(graph, model, batch, row, pool, slots), len(pool.heaps)
        donors = -1, -1
        futile = unplaced > 0 and cuts_off(graph, model.arc[batch.cases[0]], valves, sides, pool)
        while total < cutoff and not (futile or batch.stop[0]):
            place = _next_case(pool, sides)
            if place < 0:
                batch.exhausted[row] = True
                break
            case, heap = batch.cases[place], pool.heaps[place]
            box, lowest = heap.lowest, pool.boxes[heap.lowest]
            parent, side, children, systems = lowest.bound, _costliest(pool, box, sides), 1, 2
            stake = pool.sides[box, side].stake if side >= 0 else 0.0
            if lowest.systems == _NEW:
                systems = 2 if batch.both else 1
            elif used == len(pool.heaps) + batch.budget[row] or lowest.relaxed > 2 * stake:
                break
            elif lowest.systems == _SOLVED:
                _cut(pool.sides[box], pool.sides[used], side)
                children, used, heap.cuts = 2, used + 1, heap.cuts + 1
            pop(pool, place)
            precision = _PRECISION * (cutoff - max(total, batch.bound[row])) / model.scale
            aims = Aims(
                unplaced * PLAY,
                max(min(precision, _COARSEST / (1 + heap.cuts / 16)), _FINEST),
                cutoff - (total - parent) + 2 * _ROUNDING * abs(total),
                _MOST_STEPS_RELAXED if unplaced else _MOST_STEPS,
            )
            for turn in range(children):
                for system in range(systems):
                    if not heap.warm & 1 << system:
                        _start(base, state, (case, system), donors[system], graph.junctions)
                child = used - 1 if turn else box
                ranges, own = pool.sides[child, :sides], pool.boxes[child]
                bound, own.relaxed, settled = bound_box(
                    solve, graph, model, state, work, case, gates, valves, ranges, aims, systems
                )
                own.systems, solved, donor = systems, (1 << systems) - 1, case if settled else -1
                push(pool, place, child, max(bound, parent))
                heap.warm = heap.warm | solved if settled else heap.warm & ~solved
                donors = donor, donor if systems == 2 else donors[1]
                futile |= unplaced > 0 and not settled
            total += pool.boxes[heap.lowest].bound - parent

        _report(batch, row, pool, used, slots)
        for gate in range(gates):
            work.gate_of[work.gates[gate].arc] = -1


@step
def _first_boxes(
    graph: Graph, model: Model, batch: Batch, row: int, pool: Pool, slots: Ints
) -> float:
    """Start each load case's heap. Returns what the known heads give as the node's bound."""
    total = 0.0
    for place in range(len(pool.heaps)):
        case, heap, box = batch.cases[place], pool.heaps[place], pool.boxes[place]
        least = least_objective(model, case, model.known[case], graph.junctions)
        signs, flows = batch.sign[row], batch.flows[row, place]
        if not first_box(model.arc[case], pool.valves, slots, signs, flows, pool.sides[place]):
            least = math.inf
        heap.lowest, heap.cuts, heap.warm, box.systems, box.relaxed = -1, 0, 0, _NEW, 0.0
        push(pool, place, place, least)
        total += least
    return total


@step
def _cut(box: Records, upper: Records, side: int) -> None:
    """`box` keeps the part below its cut."""
    for index in range(len(box)):
        upper[index] = box[index]
    box[side].high = upper[side].low = box[side].cut


@step
def _report(batch: Batch, row: int, pool: Pool, used: int, slots: Ints) -> None:
    """The node's bound, its lowest boxes, and the hull of the boxes below the cut-off."""
    total = 0.0
    for place in range(len(pool.heaps)):
        box = pool.heaps[place].lowest
        total += pool.boxes[box].bound
        for index in range(len(slots)):
            slot, lowest = slots[index], pool.sides[box, index]
            hull = batch.flows[row, place, slot]
            hull[0], hull[1], batch.drops[row, place, slot] = math.inf, -math.inf, lowest.drop
            if slot < batch.ways.shape[1]:
                batch.ways[row, slot] |= (lowest.low > TRICKLE) + 2 * (lowest.high < -TRICKLE)
    total *= 1 - math.copysign(_ROUNDING, total)
    batch.bound[row] = total
    for box in range(used):
        place = pool.boxes[box].heap
        highest = pool.boxes[pool.heaps[place].lowest].bound + (batch.cutoff[row] - total)
        for index in range(len(slots) if pool.boxes[box].bound < highest else 0):
            hull, side = batch.flows[row, place, slots[index]], pool.sides[box, index]
            hull[0], hull[1] = min(hull[0], side.low), max(hull[1], side.high)


@step
def _start(base: State, state: State, at: tuple[int, int], donor: int, junctions: int) -> None:
    """Start from the network as it is, moved as this node's valves moved the load case `donor`.

    No earlier node leaves a trace, so results do not depend on the order of the work.
    """
    _copy(base.head[at], state.head[at])
    _copy(base.pinned[at], state.pinned[at])
    _copy(base.flow[at], state.flow[at])
    _copy(base.hold[at], state.hold[at])
    if donor >= 0 and donor != at[0]:
        other = donor, at[1]
        _shift(base.head[other], state.head[other], state.head[at][:junctions])
        _shift(base.flow[other], state.flow[other], state.flow[at])
        _copy(state.pinned[other], state.pinned[at][:junctions])


@step
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@step
def _shift(before: Floats, after: Floats, target: Floats) -> None:
    for index in range(len(target)):
        target[index] += after[index] - before[index]


@step
def _costliest(pool: Pool, box: int, sides: int) -> int:
    """The side with the most at stake, or -1."""
    best, stake = -1, 0.0
    for index in range(sides):
        if pool.sides[box, index].stake > stake:
            best, stake = index, pool.sides[box, index].stake
    return best


@step
def _next_case(pool: Pool, sides: int) -> int:
    """First those without a bound; then the one with the most at stake for the cuts it has had."""
    best, most = -1, -1.0
    for place in range(len(pool.heaps)):
        box, cuts = pool.heaps[place].lowest, pool.heaps[place].cuts
        if pool.boxes[box].systems == _NEW:
            return place
        side = _costliest(pool, box, sides)
        stake = pool.sides[box, side].stake / (1 + cuts) if side >= 0 else 0.0
        if stake > most and (side >= 0 or pool.boxes[box].systems == _HALF_SOLVED):
            best, most = place, stake
    return best
