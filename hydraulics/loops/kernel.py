"""The compiled entry: load a group of candidates into lanes, close the loops, score them."""

from __future__ import annotations

import math

from numba import njit

from ...data.arrays import Ints
from . import layout
from .estimate import estimate, take_estimate
from .iteration import close_loops
from .lanes import WIDTH, Lanes, Mask, in_any, inlined, larger, smaller, spread, step, where
from .layout import Edges, Job, Plan, Room, Settings, Terms, Tree, Work
from .losses import set_resistances
from .memory import as_rows, column, look_up, prefetch, put, unpacker

_unpack_plan, _unpack_room = unpacker(Plan), unpacker(Room)
_MOST_LEAK = 1e-6
"""m³/s through an unbuilt pipe of the tree, above which a demand must depend on it."""


@step
def _load(edges: Edges, terms: Terms, job: Job, work: Work, first: int) -> Lanes:
    """Copy the candidates' diameters, roughness and head drops. Returns their cost."""
    cost = spread(0.0)
    for pipe in range(job.choices.width):
        prefetch(job.choices, first + WIDTH, pipe)
        size = look_up(terms.sizes, job.choices, first, pipe)
        cost += terms.length[pipe] * look_up(terms.unit_costs, job.choices, first, pipe)
        work.diameter[terms.pipe_edge[pipe]] = size
    for pipe in range(job.diameters.width):
        work.diameter[terms.pipe_edge[pipe]] = column(job.diameters, first, pipe)
    for pipe in range(job.roughness.width):
        work.roughness[terms.pipe_edge[pipe]] = column(job.roughness, first, pipe)
    for valve in range(job.drops.width):
        edge = terms.valve_edge[valve]
        work.drop[edge] = edges.sign[edge] * column(job.drops, first, valve)
    return cost


@step
def _look_up_resistances(edges: Edges, terms: Terms, job: Job, work: Work, first: int) -> bool:
    """`set_resistances` for the chosen sizes alone, without their powers."""
    least = spread(1.0)
    for pipe in range(job.choices.width):
        edge, factor = terms.pipe_edge[pipe], look_up(terms.size_factors, job.choices, first, pipe)
        work.resistance[edge] = edges.resistance[edge] * factor
        least = smaller(least, factor)
    return bool(in_any(least <= 0.0))


@step
def _set_base(edges: Edges, tree: Tree, job: Job, work: Work, first: int, sweep: bool) -> None:
    """The flows that meet the demands, with the given ones in the chords."""
    for node in range(tree.nodes):
        work.outflow[node] = column(job.demands, first, node)
    for index in range(tree.chord_count):
        edge = tree.chord[index]
        flow = edges.sign[edge] * column(job.chord_flows, first, index)
        flow = where(abs(flow) < math.inf, flow, 0.0)  # a failed candidate's flows are NaN
        if sweep:
            flow = where(work.diameter[edge] > 0.0, flow, 0.0)
        work.base[edge] = flow
        work.outflow[edges.tail[edge]] += flow
        work.outflow[edges.tip[edge]] -= flow
    for index in range(tree.served - 1, -1, -1):
        below = work.outflow[tree.node[index]]
        work.base[tree.feeder[index]] = tree.downward[index] * below
        work.outflow[tree.parent[index]] += below


@inlined
def _flow(edges: Edges, work: Work, edge: int) -> Lanes:
    return work.base[edge] + work.shift[edges.segment[edge]]


@step
def _worst_leak(edges: Edges, tree: Tree, work: Work) -> Lanes:
    worst = spread(0.0)
    for index in range(tree.served):
        edge = tree.feeder[index]
        worst = larger(worst, where(work.diameter[edge] > 0.0, 0.0, abs(_flow(edges, work, edge))))
    return worst


@step
def _set_heads(tree: Tree, terms: Terms, work: Work) -> tuple[Lanes, Lanes, Mask]:
    """Returns the pressure violation, the margin, and the lanes whose heads are all finite."""
    violation, margin, total = spread(0.0), spread(math.inf), spread(0.0)
    for index in range(tree.served):
        node = tree.node[index]
        head = work.head[tree.parent[index]] - tree.downward[index] * work.loss[tree.feeder[index]]
        work.head[node] = head
        room = smaller(head - terms.min_head[node], terms.max_head[node] - head)
        violation -= smaller(room, 0.0)
        margin = smaller(margin, room)
        total += head
    return violation, margin, abs(total) < math.inf


@step
def _velocity_violation(edges: Edges, work: Work, limit: float) -> Lanes:
    violation = spread(0.0)
    for edge in range(edges.total):
        if edges.kind[edge] == layout.PIPE:
            size = work.diameter[edge]
            excess = abs(_flow(edges, work, edge)) / (math.pi / 4 * size * size) - limit
            violation += where((size > 0.0) & (excess > 0.0), excess, 0.0)
    return violation


@step
def _resilience(edges: Edges, tree: Tree, terms: Terms, work: Work) -> Lanes:
    """Σ uniformity · outflow · (head - required) / (power put in - Σ outflow · required)."""
    for node in range(tree.nodes):
        work.outflow[node] = work.pipes[node] = work.summed[node] = work.widest[node] = spread(0.0)
    surplus, spare = spread(0.0), spread(0.0)
    for edge in range(edges.total):
        kind, flow, size = edges.kind[edge], _flow(edges, work, edge), work.diameter[edge]
        if kind == layout.PUMP:
            spare -= flow * work.loss[edge]
        for end in range(0 if kind == layout.EMITTER else 2):
            node = edges.tip[edge] if end else edges.tail[edge]
            work.outflow[node] += flow if end else -flow
            if kind == layout.PIPE:
                work.pipes[node] += where(size > 0.0, 1.0, 0.0)
                work.summed[node] += size
                work.widest[node] = larger(work.widest[node], size)
    for node in range(tree.junctions, tree.nodes):
        spare -= work.outflow[node] * work.head[node]
    for index in range(tree.served):
        node = tree.node[index]
        even = work.pipes[node] * work.widest[node]
        uniformity = where(even > 0.0, work.summed[node] / even, 1.0)
        surplus += uniformity * work.outflow[node] * (work.head[node] - terms.required_head[node])
        spare -= work.outflow[node] * terms.required_head[node]
    return where(spare > 0.0, surplus / spare, 0.0)


@step
def _report(edges: Edges, tree: Tree, job: Job, work: Work, first: int) -> None:
    """Write out the heads, flows and mismatches that the job has room for."""
    for node in range(job.head.width):
        prefetch(job.head, first + WIDTH, node)
        put(job.head, first, node, work.head[node])
    for edge in range(edges.total if job.flow.width else 0):
        if edges.kind[edge] != layout.EMITTER:
            flow = where(
                work.diameter[edge] > 0.0, edges.sign[edge] * _flow(edges, work, edge), 0.0
            )
            put(job.flow, first, edges.link[edge], flow)
    for index in range(job.mismatch.width):
        edge = tree.chord[index]
        left = work.head[edges.tail[edge]] - work.head[edges.tip[edge]] - work.loss[edge]
        put(
            job.mismatch,
            first,
            index,
            where(work.diameter[edge] > 0.0, edges.sign[edge] * left, 0.0),
        )


@step
def _prepare(plan: Plan, job: Job, work: Work, first: int, sweep: bool, is_new: bool) -> bool:
    """Load a group of candidates. Returns whether any of their pipes is unbuilt."""
    edges = plan.edges
    for edge in range(edges.total if is_new else 0):
        work.diameter[edge], work.roughness[edge] = edges.diameter[edge], edges.roughness[edge]
    put(job.scores, first, layout.COST, _load(edges, plan.terms, job, work, first))
    is_hazen, unbuilt = plan.laws.friction == layout.HAZEN_WILLIAMS, False
    is_listed = is_hazen & (job.choices.width > 0) & (job.roughness.width == 0)
    if is_new or not is_listed:
        unbuilt = set_resistances(edges, plan.laws, work, job.roughness.width > 0)
    if is_listed:
        unbuilt = _look_up_resistances(edges, plan.terms, job, work, first)
    if is_new | sweep | (job.demands.length > 1) | (job.chord_flows.length > 1):
        _set_base(edges, plan.tree, job, work, first, sweep)
    return unbuilt


@step
def _score(plan: Plan, job: Job, work: Work, settings: Settings, first: int, unbuilt: bool) -> bool:
    """Solve a group and write out its scores. Returns whether any candidate failed."""
    edges, tree, terms = plan.edges, plan.tree, plan.terms
    local = unbuilt | (plan.laws.minor_count > 0) | (job.drops.width > 0)
    solved = close_loops(plan, work, settings, local)
    if unbuilt:
        solved = solved & (_worst_leak(edges, tree, work) < _MOST_LEAK)
    violation, margin, finite = _set_heads(tree, terms, work)
    converged = where(solved & finite, 1.0, 0.0)
    put(job.scores, first, layout.CONVERGED, converged)
    put(job.scores, first, layout.PRESSURE, violation)
    put(job.scores, first, layout.MARGIN, margin)
    if terms.max_velocity < math.inf:
        too_fast = _velocity_violation(edges, work, terms.max_velocity)
        put(job.scores, first, layout.VELOCITY, too_fast)
    if settings.resilience:
        put(job.scores, first, layout.RESILIENCE, _resilience(edges, tree, terms, work))
    _report(edges, tree, job, work, first)
    return bool(in_any(converged < 1.0))


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
def score_rows(
    plan_words: Ints, room_words: Ints, matrices: Job, settings: Settings, low: int, high: int
) -> bool:
    """Score the candidates `low` to `high`. Returns whether any of them failed."""
    plan, room, job = _unpack_plan(plan_words), _unpack_room(room_words), as_rows(matrices)
    sweep, failed = settings.iterations == 0, False
    for first in range(low, high, 2 * WIDTH):
        groups, unbuilt = 1 + (first + WIDTH < high), 0
        for group in range(groups):
            work = room.other if group else room.one
            has_unbuilt = _prepare(plan, job, work, first + group * WIDTH, sweep, first == low)
            unbuilt |= has_unbuilt << group
        if settings.estimated:
            estimate(plan.equations, room.one, room.other if groups > 1 else room.one, room.rough)
        for group in range(groups):
            work = room.other if group else room.one
            if settings.estimated:
                take_estimate(plan.equations, room.rough, work, group > 0)
            has_unbuilt = unbuilt >> group & 1 > 0
            failed |= _score(plan, job, work, settings, first + group * WIDTH, has_unbuilt)
    return failed
