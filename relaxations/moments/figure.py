"""The correlative sparsity pattern beside its chordal extension (Eck and Mevissen's figure 3)."""

from io import BytesIO
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...data.files import write_atomically
from .sparsity import Sparsity


def draw_sparsity(sparsity: Sparsity, path: str | PathLike[str]) -> None:
    """Save both patterns, in elimination order, in the format that the file's name ends in."""
    count = len(sparsity.ordering)
    place = np.argsort(sparsity.ordering)
    largest = max(map(len, sparsity.cliques), default=0)
    figure = Figure(figsize=(10, 6), layout="constrained")
    pattern, extension = figure.subplots(1, 2, sharex=True, sharey=True)
    given = [*sparsity.edges, *((variable, variable) for variable in range(count))]
    size = min(300 / max(count, 1), 12) ** 2 + 0.5
    for axes, edges, colour in (
        (pattern, given, "#1f3b57"),
        (extension, given, "#1f3b57"),
        (extension, list(sparsity.fill), "#d95f02"),
    ):
        a, b = place[np.array(edges, dtype=int).reshape(-1, 2)].T
        axes.scatter(np.append(a, b), np.append(b, a), size, colour, marker="s", linewidths=0)
        axes.set(xlim=(-1, count), ylim=(count, -1), aspect="equal", xlabel="variable")
    pattern.set_title(f"Correlative sparsity\n{count} variables, {len(sparsity.edges)} pairs")
    extension.set_title(
        f"Chordal extension\n{len(sparsity.fill)} more pairs (orange), "
        f"{len(sparsity.cliques)} cliques of up to {largest}"
    )
    picture = BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150, bbox_inches="tight")
    write_atomically(path, picture.getvalue())
