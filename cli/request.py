"""What the three solving commands do alike: read, solve, save, print."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

from .flags import pairs

_OUTPUT_SECONDS_PER_LINK = 1e-4
"""Time kept back for the picture and the solution's file."""


@dataclass(frozen=True)
class Request:
    """The flags that say how to solve."""

    method: str
    time_limit: float | None
    gap: float
    seed: int
    max_evaluations: int | None
    threads: int | None
    start: Path | None
    options: list[str] | None

    def carry_out(
        self, source: str, kind: str, settings: dict[str, Any], out: Path | None, as_json: bool
    ) -> None:
        began = time.perf_counter()
        from ..data.files import files_read
        from ..data.problem_file import read_problem
        from ..data.result_folder import prepare_folder, write_folder
        from ..runs.methods import find_method
        from ..runs.solve import solve
        from .progress import live_progress
        from .summary import print_result

        find_method(kind, self.method)
        options = pairs(self.options)
        with files_read() as inputs:
            problem = read_problem(source, kind, **settings)
        if out:
            prepare_folder(out, [*inputs, *([self.start] if self.start else [])])
        output = _OUTPUT_SECONDS_PER_LINK * problem.network.link_count if out else 0.0
        limit = self._limit_less(time.perf_counter() - began + output)
        with live_progress(self.method) as progress:
            result = solve(
                problem,
                self.method,
                time_limit=limit,
                gap=self.gap,
                seed=self.seed,
                max_evaluations=self.max_evaluations,
                start=self.start,
                options=options,
                threads=self.threads,
                progress=progress,
            )
        if self.time_limit is not None and self.time_limit < float("inf"):
            result = replace(result, limits={**result.limits, "time_limit": self.time_limit})
        try:
            if as_json:
                print(result.to_json(), end="")
            else:
                print_result(result, problem)
        finally:  # a reader such as `head` may have closed the pipe
            written = write_folder(result, out) if out else []
        if written and not as_json:
            print(f"\nWrote {', '.join(path.name for path in written)} in {out}")
        if result.solution is None:
            raise typer.Exit(1)

    def _limit_less(self, seconds: float) -> float | None:
        """The time limit is the whole command's, with its reading and writing."""
        if self.time_limit is None or not self.time_limit > 0:
            return self.time_limit
        return max(self.time_limit - seconds, self.time_limit / 2)
