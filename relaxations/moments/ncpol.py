"""`ncpol2sdpa` as a second builder of the same relaxation. It works through SymPy, slowly."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...data.errors import SolverError
from .hierarchy import Level
from .polynomial import ONE, Monomial, Polynomial
from .semidefinite import Semidefinite
from .solvers import EXTRA_HINT


def require_ncpol2sdpa() -> tuple[Any, Any]:
    """The modules `ncpol2sdpa` and `sympy`."""
    try:
        import ncpol2sdpa
        import sympy
    except ImportError as error:
        raise SolverError(f"the builder ncpol2sdpa lacks '{error.name}'; {EXTRA_HINT}") from None
    return ncpol2sdpa, sympy


def assemble_with_ncpol2sdpa(level: Level) -> Semidefinite:
    """Give it the cliques and constraints of `level`, and take over the matrices that it makes."""
    ncpol2sdpa, sympy = require_ncpol2sdpa()
    program = level.program
    symbols = [sympy.Symbol(f"x{index}", real=True) for index in range(len(program.names))]
    number = {symbol: index for index, symbol in enumerate(symbols)}

    def term(monomial: Monomial) -> Any:
        return sympy.Mul(*(symbols[variable] for variable in monomial))

    def expression(polynomial: Polynomial) -> Any:
        return sympy.Add(*(value * term(m) for m, value in polynomial.terms.items()))

    # It knows only the moments that stand in a moment matrix, so no variable may be left out.
    whole = [
        level.matrices[index]._replace(variables=tuple(sorted(group.variables)))
        for index, group in enumerate(level.groups)
    ]
    localising = [part for part in level.matrices if part.weight is not ONE]
    zeros = list(level.zeros())
    relaxation = ncpol2sdpa.SdpRelaxation(symbols)
    relaxation.get_relaxation(
        -1,
        objective=expression(program.objective + Polynomial.affine(-program.objective.constant)),
        inequalities=[expression(row) for row in (*(part.weight for part in localising), *zeros)],
        substitutions={symbols[sign] ** 2: sympy.S.One for sign in program.signs},
        extramonomials=[[term(m) for m in level.basis(part)] for part in whole],
        localizing_monomials=[[term(m) for m in level.basis(part)] for part in localising]
        + [[sympy.S.One] for _ in zeros],
    )

    monomials: list[Monomial] = [()] * (relaxation.n_vars + 1)
    for product, column in relaxation.monomial_index.items():
        powers = product.as_powers_dict().items()
        monomials[column] = tuple(sorted(number[s] for s, power in powers for _ in range(power)))
    table = csr_array(relaxation.F.tocsr()[:, : len(monomials)])
    sides = np.array(relaxation.block_struct)
    starts = np.cumsum(sides**2) - sides**2
    blocks = []
    for start, side in zip(starts[sides > 1], sides[sides > 1], strict=True):
        row, column = np.divmod(np.arange(side**2), side)  # it fills the upper triangle only
        blocks.append(table[start + np.minimum(row, column) * side + np.maximum(row, column)])
    signs, equations = np.split(starts[sides == 1], [(sides == 1).sum() - len(zeros)])
    cost = np.append(program.objective.constant, relaxation.obj_facvar)
    return Semidefinite(monomials, cost, table[equations], table[signs], blocks)
