"""Valve placement and setting with one signed flow for each link."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError, listing
from ...data.problem import Case
from ...data.valve_problem import Site, ValveProblem
from ...hydraulics.loops.basis import live_links
from ...hydraulics.valves.settings import stated_law
from ..friction import LITRE, Term, positive_part, signed_power
from ..solvers import Model
from .case import COVERING, SMOOTH, CaseBuilder, Fidelity, bounded, sparse_variables
from .links import add_link
from .operation import Operation, operation_of, with_named_pipes
from .ranges import case_ranges

ENGINE_ERROR = 1e-4
"""How far EPANET's heads (m) and velocities (m/s) are taken to lie from the exact state."""


def valve_model(
    problem: ValveProblem, *, start: Operation | None = None, covering: bool = False
) -> Model:
    """The placement MINLP, under the problem's friction law and initialised at `start`.

    `model.valve[pipe, sign]` places a valve. `model.case[k]` has `head[junction]` in metres and
    `flow[link]` in L/s. `model.assumptions` lists what the model takes for granted, such as
    frozen pumps. A `covering` model has no smoothing and all of the check's tolerances: if it
    assumes nothing, it contains every plan that the check accepts.
    """
    start = with_named_pipes(problem, start or operation_of(problem))
    model = _build(problem, problem.sites, start, COVERING if covering else SMOOTH)
    add_placement_limits(model, problem)
    return model


def valve_setting_model(problem: ValveProblem, *, start: Operation | None = None) -> Model:
    """The setting NLP for the valves of `start` and of `problem.at`, facing today's flow.

    It is `valve_model` with every binary fixed as in `start`.
    """
    if start is None and problem.at is None:
        raise InputError("a setting model needs the valves' pipes (--at)")
    start = with_named_pipes(problem, start or operation_of(problem))
    model = _build(problem, start.sites, start, SMOOTH)
    model.valve.fix(1)
    for block in model.case.values():
        block.shut.fix()
        block.throttling.fix()
    return model


def add_placement_limits(model: Model, problem: ValveProblem) -> None:
    """At most one valve on a pipe, exactly one on those of `at`, and at most `count` in all.

    Eck and Mevissen's equations 7 and 8.
    """
    by_pipe: dict[str, list[Term]] = {}
    for (pipe, _), valve in model.valve.items():
        by_pipe.setdefault(pipe, []).append(valve)
    least = None if problem.at is None else 1
    model.one_valve_a_pipe = pyo.Constraint(
        list(by_pipe), rule=lambda _, pipe: (least, sum(by_pipe[pipe]), 1)
    )
    if by_pipe and problem.at is None:
        model.valve_count = pyo.Constraint(expr=sum(model.valve.values()) <= problem.max_valves)


def _build(
    problem: ValveProblem, sites: Sequence[Site], start: Operation, fidelity: Fidelity
) -> Model:
    names = problem.network.link_ids
    model = pyo.ConcreteModel(name="valves")
    placed = {(names[site.link], site.sign): int(site in start.sites) for site in sites}
    model.valve = pyo.Var(list(placed), within=pyo.Binary, initialize=placed)
    model.case = pyo.Block(range(len(problem.cases)))
    law = stated_law(problem)
    assumptions, frozen, pressures = [], [], []
    for case, block, state in zip(problem.cases, model.case.values(), start.states, strict=True):
        ranges = case_ranges(_accepted(case) if fidelity is COVERING else case, law, state)
        builder = CaseBuilder(block, law, ranges, state, fidelity)
        _add_variables(builder)
        for link in live_links(case.network).tolist():
            keys = [(names[link], sign) for sign in (1, -1)]
            valves = {key[1]: model.valve[key] for key in keys if key in placed}
            add_link(builder, link, valves, reversible=len(valves) == 2 and len(problem.cases) == 1)
        _add_balances(builder)
        elevation = case.network.elevation[case.network.served].sum()
        pressures.append(sum(block.head.values()) - float(elevation))
        assumptions += ranges.assumptions
        frozen += builder.frozen
    if frozen:
        assumptions.insert(0, f"links {listing(dict.fromkeys(frozen))} are frozen in their state")
    model.assumptions = tuple(dict.fromkeys(assumptions))
    model.pressure_sum = pyo.Objective(expr=sum(pressures) / len(pressures))
    return model


def _accepted(case: Case) -> Case:
    wide = case.widened()
    return replace(
        wide,
        min_head=wide.min_head - ENGINE_ERROR,
        max_head=wide.max_head + ENGINE_ERROR,
        max_velocity=wide.max_velocity + ENGINE_ERROR,
    )


def _add_variables(case: CaseBuilder) -> None:
    network, block, ranges, state = case.network, case.block, case.ranges, case.reference
    for name in ("head", "flow", "drop", "back", "faint_loss", "leak", "share"):
        block.add_component(name, sparse_variables())
    block.shut, block.throttling = sparse_variables(pyo.Binary), sparse_variables(pyo.Binary)
    for name in ("balance", "energy", "emitter", "delivery"):
        block.add_component(name, pyo.Constraint(pyo.Any))
    block.switching = pyo.ConstraintList()
    for node in np.flatnonzero(network.served).tolist():
        bounded(case.head(node), ranges.low[node], ranges.high[node], state.head[node])
    for link in live_links(network).tolist():
        bounded(
            case.flow(link), -ranges.backward[link], ranges.forward[link], state.flow[link] / LITRE
        )


def _add_balances(case: CaseBuilder) -> None:
    """Σ inflow - Σ outflow = delivered demand + emitter flow at each junction, in L/s."""
    network = case.network
    inflows: list[list[Term]] = [[] for _ in network.node_ids]
    for link in live_links(network).tolist():
        inflows[network.start[link]].append(-case.flow(link))
        inflows[network.end[link]].append(case.flow(link))
    for node in np.flatnonzero(network.served).tolist():
        drawn = _delivered(case, node) + _leak(case, node)
        case.block.balance[network.node_ids[node]] = sum(inflows[node]) == drawn


def _leak(case: CaseBuilder, node: int) -> Term:
    """leak = coefficient · pressure^exponent, turned so that its power is at least 1."""
    network, name = case.network, case.network.node_ids[node]
    if not (coefficient := float(network.emitter[node]) / LITRE):
        return 0
    exponent, smoothing = network.emitter_exponent, case.fidelity.smoothing
    head, elevation = case.head(node), float(network.elevation[node])
    if exponent >= 1:
        return coefficient * signed_power(head - elevation, exponent, smoothing)
    pressures = np.array([head.lb - 1, head.ub + 1, head.value]) - elevation
    root = bounded(case.block.leak[name], *np.sign(pressures) * np.abs(pressures) ** exponent)
    case.block.emitter[name] = head - elevation == signed_power(root, 1 / exponent, smoothing)
    return coefficient * root


def _delivered(case: CaseBuilder, node: int) -> Term:
    """share = clip((pressure - minimum) / (required - minimum), 0, 1)^exponent, as in EPANET."""
    network, name, head = case.network, case.network.node_ids[node], case.head(node)
    demand, rule = float(network.demand[node]) / LITRE, network.pressure_driven
    elevation = float(network.elevation[node])
    if rule is None or demand <= 0 or head.lb >= elevation + rule.required:
        return demand
    smoothing, span = case.fidelity.smoothing, rule.required - rule.minimum
    above = head - elevation - rule.minimum
    fed = above if head.lb >= elevation + rule.minimum else positive_part(above, smoothing)
    level = (fed - positive_part(above - span, smoothing)) / span
    share = bounded(case.block.share[name], 0, 1, max(pyo.value(level), 0) ** rule.exponent)
    if rule.exponent < 1:
        case.block.delivery[name] = signed_power(share, 1 / rule.exponent, smoothing) == level
    else:
        case.block.delivery[name] = share == signed_power(level, rule.exponent, smoothing)
    return demand * share
