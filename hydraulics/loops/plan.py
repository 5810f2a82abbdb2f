"""Everything about a network that the kernel can be told once: see `layout` for the terms."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Floats, Ints
from ...data.hazen_williams import EPANET
from ...data.network import Friction, LinkKind, Network
from ...data.problems.limits import Case
from ..batch import Decisions
from ..elements import describe_links
from ..laws import pipe_law
from ..topology import is_leaky, live_links
from . import layout
from .algebra import Factorisation, Sparse
from .basis import incidence
from .cycles import Graph, Role, tree_and_cycles
from .elements import curves_and_kinks
from .elimination import plan_elimination
from .lanes import WIDTH
from .layout import Edges, Equations, Laws, Plan, Room, Rough, Terms, Tree, Work
from .memory import lane_array

_FRICTION = {
    Friction.HAZEN_WILLIAMS: layout.HAZEN_WILLIAMS,
    Friction.DARCY_WEISBACH: layout.DARCY_WEISBACH,
    Friction.CHEZY_MANNING: layout.CHEZY_MANNING,
}


def make_plan(case: Case, decisions: Decisions, required_head: Floats) -> Plan:
    network = case.network
    links, emitters = live_links(network), np.flatnonzero(is_leaky(network))
    start = np.concatenate([network.start[links], emitters])
    end = np.concatenate([network.end[links], np.full(len(emitters), network.node_count)])
    elements = describe_links(network)
    spare = np.isin(links, decisions.optional) | ~(elements.forward & elements.backward)[links]
    roles = np.where(spare, Role.SPARE, Role.ORDINARY).tolist() + [Role.OUTLET] * len(emitters)
    root = network.junction_count
    above, cycles = tree_and_cycles(
        Graph(np.minimum(start, root).tolist(), np.minimum(end, root).tolist(), roles, root)
    )
    loops = incidence(list(cycles.values()), np.arange(len(start)), len(start))
    fixed = np.append(np.nan_to_num(network.head), 0.0)
    head_difference = loops @ (fixed[start] - fixed[end])

    segment, sign, segment_loops = _segments(loops)
    order = np.argsort(segment, kind="stable")
    number = np.argsort(order)
    link = np.concatenate([links, np.full(len(emitters), -1)])[order]
    ends = np.where(sign > 0, [start, end], [end, start])[:, order]
    edges = _edges(network, link, sign[order], ends, segment[order])
    edge_of = np.full(network.link_count, edges.total)
    edge_of[links] = number[: len(links)]

    node, feeder = np.array(list(above), dtype=np.int64), number[list(above.values())]
    tree = Tree(
        nodes=network.node_count,
        junctions=root,
        served=len(node),
        node=node,
        parent=edges.tail[feeder] + edges.tip[feeder] - node,
        feeder=feeder,
        downward=np.where(edges.tip[feeder] == node, 1.0, -1.0),
        chord_count=len(cycles),
        chord=number[list(cycles)],
    )
    terms = Terms(
        pipe_edge=edge_of[decisions.pipes],
        valve_edge=edge_of[decisions.valves],
        length=network.length[decisions.pipes],
        sizes=decisions.sizes,
        size_factors=_size_factors(network, decisions.sizes),
        unit_costs=decisions.unit_costs,
        min_head=np.array(case.min_head, dtype=float),
        max_head=np.array(case.max_head, dtype=float),
        required_head=required_head,
        max_velocity=float(case.max_velocity),
    )
    laws = _laws(network, links, edge_of, number[len(links) :], int(np.count_nonzero(edges.minor)))
    return Plan(edges, laws, tree, _equations(segment_loops, head_difference, edges), terms)


def make_room(plan: Plan, network: Network) -> Room:
    return Room(_work(plan, network), _work(plan, network), _rough(plan))


def _work(plan: Plan, network: Network) -> Work:
    edges, segments = plan.edges.total + 1, plan.equations.segments + 1
    pattern, nodes = plan.equations.matrix, network.node_count + 1
    lengths = [edges] * 8 + [segments] * 4 + [pattern.size] * 3 + [pattern.cells] * 2 + [nodes] * 5
    work = Work._make(map(lane_array, lengths))
    work.head.reshape(-1, WIDTH)[:-1] = network.head[:, None]
    return work


def _rough(plan: Plan) -> Rough:
    segments, matrix = plan.equations.segments, plan.equations.matrix
    lengths = [plan.edges.total] * 2 + [segments] * 3 + [matrix.size] * 2 + [matrix.cells] * 2
    return Rough._make(map(lane_array, lengths))


def _segments(loops: csr_array) -> tuple[Ints, Floats, csr_array]:
    """Each edge's segment and its direction in it, and the matrix of loops by segments."""
    by_edge = loops.tocsc().sorted_indices()
    counts = np.diff(by_edge.indptr)
    looped = np.flatnonzero(counts)
    sign = np.ones(len(counts))
    sign[looped] = by_edge.data[by_edge.indptr[looped]]
    signed = ((by_edge.indices + 1) * by_edge.data * np.repeat(sign, counts)).tolist()
    bounds = by_edge.indptr.tolist()
    leaders: dict[tuple[float, ...], int] = {}
    leader = [
        leaders.setdefault(tuple(signed[bounds[e] : bounds[e + 1]]), e) for e in looped.tolist()
    ]
    firsts = np.array(list(leaders.values()), dtype=np.int64)
    segment = np.full(len(counts), len(firsts))
    segment[looped] = np.searchsorted(firsts, leader)
    return segment, sign, csr_array(by_edge[:, firsts].multiply(sign[firsts][None]))


def _edges(network: Network, link: Ints, sign: Floats, ends: Ints, segment: Ints) -> Edges:
    link_kind = network.link_kind[link]
    kind = np.select(
        [link < 0, link_kind <= LinkKind.PIPE, link_kind == LinkKind.PUMP],
        [layout.EMITTER, layout.PIPE, layout.PUMP],
        layout.VALVE,
    )
    has_bore = np.isin(kind, (layout.PIPE, layout.VALVE))
    unit = pipe_law(network, link, diameter=np.ones(len(link)))
    return Edges(
        total=len(link),
        kind=kind.astype(np.int64),
        link=link,
        sign=np.append(sign, 1.0),
        tail=ends[0].copy(),
        tip=ends[1].copy(),
        segment=np.append(segment, 0),
        diameter=np.where(has_bore, network.diameter[link], 1.0),
        roughness=np.where(kind == layout.PIPE, network.roughness[link], 1e-3),
        resistance=np.append(np.where(kind == layout.PIPE, unit.resistance, 0.0), 0.0),
        minor=describe_links(network).minor[link] * has_bore,
    )


def _size_factors(network: Network, sizes: Floats) -> Floats:
    exponent = (network.hazen_williams or EPANET).exponent
    return np.power(sizes, -exponent, out=np.zeros(len(sizes)), where=sizes > 0)


def _laws(network: Network, links: Ints, edge_of: Ints, outlets: Ints, minor_count: int) -> Laws:
    pumps = links[network.link_kind[links] == LinkKind.PUMP]
    curves, kinks = curves_and_kinks(network, pumps)
    return Laws(
        friction=_FRICTION[network.friction],
        reynolds=float(4 * network.units.flow_rounding / (np.pi * network.viscosity)),
        diameter_power=EPANET.exponent - (network.hazen_williams or EPANET).exponent,
        minor_count=minor_count,
        curve_count=len(curves),
        curve_edge=np.concatenate([outlets, edge_of[pumps]]),
        curves=np.array(curves, dtype=float).ravel(),
        kink_count=len(kinks),
        kink_edge=edge_of[[kink.link for kink in kinks]],
        kinks=np.array([kink[1:] for kink in kinks], dtype=float).ravel(),
    )


def _equations(loops: csr_array, head_difference: Floats, edges: Edges) -> Equations:
    order, pattern = plan_elimination(loops)
    loops, segments = loops[order], loops.shape[1]
    return Equations(
        segments=segments,
        first_edge=np.searchsorted(edges.segment[:-1], np.arange(segments + 2)),
        loops=Sparse.of(loops),
        transposed=Sparse.of(loops.T.tocsr()),
        matrix=Factorisation.of(loops, pattern),
        head_difference=head_difference[order],
    )
