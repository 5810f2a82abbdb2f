"""Eck and Mevissen's quadratic stand-in for pipe friction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.network import Friction, Network
from .laws import Law, pipe_law

FIT_VELOCITIES = (0.1, 2.0)
"""The range of the fit in each pipe, m/s. The paper gives none; this one matches its figures."""


@dataclass(frozen=True, eq=False)
class QuadraticLaw(Law):
    """loss = (a * |q| + b) * q, with a and b not negative."""

    a: Floats
    b: Floats

    def loss(self, flow: Floats) -> Floats:
        return np.asarray((self.a * np.abs(flow) + self.b) * flow)

    def slope(self, flow: Floats) -> Floats:
        return np.asarray(2 * self.a * np.abs(flow) + self.b)

    def take(self, pipes: Ints) -> QuadraticLaw:
        return QuadraticLaw(self.a[pipes], self.b[pipes])


def quadratic_law(network: Network) -> QuadraticLaw:
    """The law of every link under `headloss="quadratic"`: least squares in relative error.

    Hazen-Williams pipes take the closed form of the paper's equations 10 to 16, with its
    constant 10.65 and exponent 1.85. Darcy-Weisbach pipes take the same integrals by
    quadrature. Chezy-Manning friction and minor losses are quadratic already.
    """
    exact = pipe_law(network)
    pipes = np.flatnonzero(network.is_pipe)
    low, high = (speed * network.area[pipes] for speed in FIT_VELOCITIES)
    a, b = exact.minor.copy(), np.zeros(network.link_count)
    match network.friction:
        case Friction.HAZEN_WILLIAMS:
            alpha = 10.65 * network.length[pipes] / network.roughness[pipes] ** 1.852
            alpha /= network.diameter[pipes] ** 4.871
            moments = [(high**p - low**p) / p for p in (1.3, 0.3, -0.7, 1.15, 0.15)]
            square, linear = _normal_equations(*moments)
            a[pipes] += alpha * square
            b[pipes] = alpha * linear
        case Friction.DARCY_WEISBACH:
            points, weights = np.polynomial.legendre.leggauss(32)
            flow = low + (high - low) * (points[:, None] + 1) / 2
            friction = exact.take(pipes).loss(flow) - exact.minor[pipes] * flow**2
            u, v = flow**2 / friction, flow / friction
            square, linear = _normal_equations(*(weights @ x for x in (u * u, u * v, v * v, u, v)))
            # A transition inside the range can bend the fit below zero near q = 0.
            a[pipes] += np.where(linear < 0, (weights @ u) / (weights @ u**2), square.clip(0))
            b[pipes] = linear.clip(0)
        case Friction.CHEZY_MANNING:
            a += exact.resistance
    return QuadraticLaw(a, b)


def _normal_equations(
    uu: Floats, uv: Floats, vv: Floats, u: Floats, v: Floats
) -> tuple[Floats, Floats]:
    """The a and b that minimise the integral of (a u + b v - 1)², from its five moments."""
    determinant = uu * vv - uv**2
    return (u * vv - v * uv) / determinant, (v * uu - u * uv) / determinant
