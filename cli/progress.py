"""One line on a terminal that follows a run."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from ..data.results.run import relative_gap
from ..runs.process.supervisor import Progress
from .printing import figure

_COMPILING = "compiling kernels; this happens once, and is not on the clock"


def compiling_notice() -> Callable[[], None]:
    """A function that tells of the compilation on standard error, the first time it is called."""
    unsaid = iter([f"pipebound: {_COMPILING}. `pipebound compile` does it ahead."])

    def tell() -> None:
        for text in unsaid:
            print(text, file=sys.stderr, flush=True)

    return tell


@contextmanager
def live_progress(method: str) -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve`. If standard error is not a terminal, it tells only of compiling."""
    if not sys.stderr.isatty():
        notice = compiling_notice()
        yield lambda progress: notice() if progress.compiling else None
        return
    with Console(stderr=True).status(Text(method)) as status:
        yield lambda progress: status.update(Text(f"{method}  {describe(progress)}"))


def describe(progress: Progress) -> str:
    if progress.compiling:
        return _COMPILING
    parts = [f"{progress.seconds:.0f} s", f"{progress.evaluations:,} evaluations"]
    if progress.objective is not None:
        parts.append(f"best {figure(progress.objective)}")
    if progress.bound is not None:
        parts.append(f"bound {figure(progress.bound)}")
    if progress.objective is not None and progress.bound is not None:
        parts.append(f"gap {100 * relative_gap(progress.objective, progress.bound):.3f} %")
    return "  ".join([*parts, "(Ctrl-C keeps the best so far)"])
