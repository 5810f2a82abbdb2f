"""The sparse SDPA file format (`.dat-s`), which nearly every SDP solver reads."""

from os import PathLike

import numpy as np
from scipy.sparse import vstack

from ...data.files import write_atomically
from .semidefinite import Semidefinite


def write_sdpa(sdp: Semidefinite, scale: float, path: str | PathLike[str]) -> None:
    """Write: minimise c @ y such that sum(y[k] * F[k]) - F[0] is positive semidefinite.

    The format has no constant in the objective, so a comment gives it. It has no equalities
    either: each becomes two inequalities in the last, diagonal block.
    """
    diagonal = vstack([sdp.signs, sdp.zeros, -sdp.zeros], format="csr")
    blocks = list(zip(sdp.blocks, sdp.sides, strict=True))
    if diagonal.shape[0]:
        blocks.append((diagonal, -diagonal.shape[0]))
    entries = []
    for number, (block, side) in enumerate(blocks, start=1):
        table = block.tocoo()
        rows, columns = np.divmod(table.row, side) if side > 0 else (table.row, table.row)
        for moment, row, column, value in zip(table.col, rows, columns, table.data, strict=True):
            if row <= column and value:
                entries.append((moment, number, row + 1, column + 1, value if moment else -value))
    lines = [
        f"* Add this constant to the objective: {scale * sdp.cost[0]:.17g}",
        str(len(sdp.cost) - 1),
        str(len(blocks)),
        " ".join(str(side) for _, side in blocks),
        " ".join(f"{scale * value:.17g}" for value in sdp.cost[1:]),
        *("{} {} {} {} {:.17g}".format(*entry) for entry in sorted(entries)),
    ]
    write_atomically(path, "\n".join(lines) + "\n")
