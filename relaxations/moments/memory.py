"""How much memory a relaxation will take, from its outline alone."""

import psutil

from .hierarchy import Level

_PER_NONZERO = 600
"""Bytes for each coefficient, over our copy, CVXPY's and the solver's."""
_PER_HESSIAN_ENTRY = 100
"""Bytes in Clarabel for each pair of entries of one block, with the fill of its factorisation."""


def estimated_bytes(level: Level, solver: str) -> float:
    """A generous estimate of the peak, beyond what the process holds already.

    Clarabel keeps a dense matrix over the entries of each block, so a block of side n costs it
    the order of n⁴. SCS keeps nothing dense. Any other solver is taken to keep a dense Schur
    complement over all moments, as SDPA may.
    """
    sides = [level.basis_size(part.variables, part.degree) for part in level.matrices]
    nonzeros = sum(
        side**2 * len(part.weight.terms) for side, part in zip(sides, level.matrices, strict=True)
    )
    nonzeros += sum(
        level.basis_size(part.variables, part.degree) * len(part.weight.terms)
        for part in level.equations
    )
    total = float(_PER_NONZERO * nonzeros)
    if solver == "CLARABEL":
        return total + _PER_HESSIAN_ENTRY * sum((side * (side + 1) / 2) ** 2 for side in sides)
    if solver == "SCS":
        return total
    moments = sum(level.basis_size(group.variables, 2 * group.order) for group in level.groups)
    return total + 16.0 * moments**2


def default_allowance() -> float:
    """Half of the memory that is free now, in bytes."""
    return float(psutil.virtual_memory().available) / 2
