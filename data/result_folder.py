"""The folder that `--out` names: the result, the solution's network file and its pictures."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError
from .files import refuse_overwrite, write_atomically
from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ("result.json", "solution.inp", "solution.png", "front.png")


def prepare_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Find out before a run, not after it, that its findings cannot be kept there."""
    paths = [folder / name for name in _NAMES]
    refuse_overwrite([*paths, *map(_earlier, paths[1:])], inputs)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: cannot be written to")


def write_folder(result: Result, folder: Path) -> list[Path]:
    """Write the files of a fresh result. Those of an earlier one never pass for its own."""
    result_file, network_file, picture, front = (folder / name for name in _NAMES)
    result.save(result_file)
    written = [result_file]
    try:
        if result.solution is not None and result.source is not None:
            encoding = result.source.network.encoding
            write_atomically(network_file, result.to_inp().encode(encoding, "replace"))
            written.append(network_file)
            write_atomically(picture, _png(result.plot()))
            written.append(picture)
        if result.details.get("front"):
            from .figures.front import draw_front

            write_atomically(front, _png(draw_front([result])))
            written.append(front)
    finally:
        for stale in {network_file, picture, front}.difference(written):
            if stale.is_file():
                stale.replace(_earlier(stale))
    return written


def _earlier(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-earlier")


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
    return buffer.getvalue()
