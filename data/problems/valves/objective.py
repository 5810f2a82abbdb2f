"""The one statement of the valve objective. The judge, searches, models and bounds read it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...network import Network
from ...state import State
from ..rules import Rules

_USUAL_PRESSURE = 30.0
"""Metres at which the slope of leakage is taken for `scale`."""


@dataclass(frozen=True, eq=False)
class ValveObjective:
    """The mean over load cases k of Σᵢ (weights · p + leakage · max(p, 0) ** exponent), plus
    `valve_cost` for each new valve. p is the pressure. It is equation V1 of the docs.
    """

    weights: Floats
    """By load case and node, of either sign. Sources and cut-off junctions have 0."""
    leakage: Floats
    """Likewise, but never negative."""
    exponent: float
    valve_cost: float
    elevation: Floats
    scale: float
    """How far it moves when every pressure moves by a metre. Tolerances are multiples of this."""
    constant: float = 0.0
    other: Floats | None = None
    """A user's further terms, in flows, drops and single valves, as a vector in the layout of
    `Rules`. The methods of this class leave them out, so whoever reads this must add them.
    """

    @staticmethod
    def of(network: Network, weights: Floats, leakage: Floats, valve_cost: float) -> ValveObjective:
        """For one load case, from figures by node."""
        exponent = network.emitter_exponent
        weights, leakage = (np.where(network.is_junction, x, 0.0) for x in (weights, leakage))
        slope = np.abs(weights) + leakage * exponent * _USUAL_PRESSURE ** (exponent - 1)
        scale = float(slope.sum()) or 1.0
        return ValveObjective(
            weights[None], leakage[None], exponent, valve_cost, network.elevation, scale
        )

    def over(self, served: Bools, shares: Floats | None = None) -> ValveObjective:
        """That one case's objective in several, which count alike or by their shares of 1."""
        factor = served if shares is None else served * (shares * len(shares))[:, None]
        return replace(self, weights=self.weights * factor, leakage=self.leakage * factor)

    def gathered(self, owner: Ints, count: int) -> ValveObjective:
        """The same over `count` states, of which `owner[k]` stands for load case k."""
        merge = (owner == np.arange(count)[:, None]) * (count / len(owner))
        return replace(self, weights=merge @ self.weights, leakage=merge @ self.leakage)

    @cached_property
    def datum(self) -> Floats:
        """By load case: what to take from Σ weight · head to get Σ weight · pressure."""
        return np.asarray(self.weights @ self.elevation - self.constant)

    def in_case(self, case: int, head: Floats) -> Floats:
        """One load case's term, without the valves' cost, for heads along the last axis."""
        counted = np.flatnonzero(self.weights[case])
        value = head[..., counted] @ self.weights[case, counted] - self.datum[case]
        if len(leaky := np.flatnonzero(self.leakage[case])):
            pressure = np.maximum(head[..., leaky] - self.elevation[leaky], 0)
            value = value + pressure**self.exponent @ self.leakage[case, leaky]
        return np.asarray(value)

    def slope(self, case: int, head: Floats) -> Floats:
        """The gradient of `in_case` by node."""
        slope = self.weights[case].copy()
        if len(leaky := np.flatnonzero(self.leakage[case])):
            pressure = head[leaky] - self.elevation[leaky]
            steepness = self.exponent * np.maximum(pressure, 0.01) ** (self.exponent - 1)
            slope[leaky] += self.leakage[case, leaky] * steepness * (pressure > 0)
        return np.asarray(slope)

    def value(self, states: Sequence[State] | Floats, new_valves: int = 0) -> float:
        """From the state, or the heads, in each load case."""
        heads = (state.head if isinstance(state, State) else state for state in states)
        mean = np.mean([self.in_case(case, head) for case, head in enumerate(heads)])
        return float(mean + self.valve_cost * new_valves)


def own_objective(rules: Rules, network: Network, offered: Bools, bought: Ints) -> ValveObjective:
    """A user's linear objective. One price for every new valve among the `offered` is `valve_cost`.

    `bought` are the decisions that put a valve on a pipe.
    """
    assert rules.objective is not None
    parts = rules.layout.split(other := rules.objective.copy())
    scale = float(np.abs(other[rules.layout.decisions :]).sum()) or 1.0
    weights = parts.head * rules.layout.cases
    constant = rules.constant + float((parts.head @ network.elevation).sum())
    parts.head[:], parts.decision[~offered], price = 0, 0, 0.0
    if (
        len(new := bought[offered[bought]])
        and np.ptp(parts.decision[new]) == 0 < parts.decision[new[0]]
    ):
        price, parts.decision[new] = float(parts.decision[new[0]]), 0
    rest = other if other.any() else None
    return ValveObjective(
        weights, 0 * weights, 1.0, price, network.elevation, scale, constant, rest
    )


def checked_weights(given: Mapping[str, float], network: Network) -> dict[str, float]:
    """A user's weights by junction, in the order of their names."""
    weights = {str(name): float(given[name]) for name in sorted(given, key=str)}
    for name, weight in weights.items():
        network.junction(name)
        if not abs(weight) < 1e12:
            raise InputError(f"the weight of '{name}' must be a finite number, not {weight}")
    if not any(weights.values()):
        raise InputError("the weights are all 0, so there is nothing to minimise")
    return weights


def zone_weights(network: Network, served: Bools) -> Floats:
    """Of average zone pressure: half the length of a junction's pipes, scaled to a sum of 1."""
    ends, lengths = np.append(network.start, network.end), np.tile(network.length, 2)
    weights = np.bincount(ends, lengths, network.node_count) * served
    return np.asarray(weights / (weights.sum() or 1.0))
