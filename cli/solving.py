"""The command of a kind of problem, such as `valves`: read, solve, save, print."""

import shlex
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import typer

from ..data.problems.kinds import Kind
from . import flags

_OUTPUT_SECONDS_PER_LINK = 1e-4
"""Time kept back for the picture and the solution's file."""


def command_for(kind: Kind) -> Callable[..., None]:
    def command(
        network: flags.Source,
        extend: flags.Extend = None,
        method: flags.Method = "auto",
        time_limit: flags.TimeLimit = None,
        gap: flags.Gap = 1e-4,
        seed: flags.Seed = 0,
        max_evaluations: flags.MaxEvaluations = None,
        threads: flags.Threads = None,
        start: flags.Start = None,
        option: flags.Options = None,
        out: flags.Out = None,
        json: flags.Json = False,
        **settings: Any,
    ) -> None:
        began = time.perf_counter()
        from ..runs.methods import find_method
        from ..runs.options import check_options
        from ..runs.process.worker import available_cores, start_ahead
        from .user_code import extension, register_own

        if ".py" in method or ":" in method:
            method = register_own(method, kind.name)
        options, chosen = flags.pairs(option), find_method(kind.name, method)
        check_options(chosen.target, options)
        start_ahead(chosen, peers=(threads or available_cores()) > 1 and not max_evaluations)

        from ..data.files import files_read
        from ..data.problems.file import read_problem
        from ..data.results.folder import prepare_folder, write_folder
        from ..data.results.result import SolveInterrupted
        from ..data.results.view import start_words
        from ..runs.solve import solve
        from ..runs.starts import start_file
        from .progress import live_progress
        from .summary import print_result

        with files_read() as inputs:
            problem = read_problem(
                network, kind.name, **flags.parsed(kind.keys, settings), **extension(extend)
            )
        if out:
            prepare_folder(out, [*inputs, *([start_file(start)] if start else [])])
        output = _OUTPUT_SECONDS_PER_LINK * problem.network.link_count if out else 0.0
        with live_progress(method) as progress:
            try:
                result = solve(
                    problem,
                    method,
                    time_limit=_less(time_limit, time.perf_counter() - began + output),
                    gap=gap,
                    seed=seed,
                    max_evaluations=max_evaluations,
                    start=start,
                    options=options,
                    threads=threads,
                    progress=progress,
                    on_interrupt="raise",
                )
            except SolveInterrupted as interrupt:  # the command ends now in any case
                result = interrupt.result
        if time_limit is not None and time_limit < float("inf"):
            result = replace(result, limits={**result.limits, "time_limit": time_limit})
        try:
            if json:
                print(result.to_json(), end="")
            else:
                again = _again(
                    kind.period_kind or kind.name, network, settings | {"extend": extend}
                )
                print_result(result, problem, again)
                if result.start:
                    print(f"\nStarted from {start_words(result.start)}.")
        finally:  # a reader such as `head` may have closed the pipe
            written = write_folder(result, out) if out else []
        if written and not json:
            print(f"\nWrote {', '.join(path.name for path in written)} in {out}")
        if result.solution is None:
            raise typer.Exit(1)

    return flags.with_key_flags(command, kind.keys, without=() if kind.extensible else ["extend"])


def _again(command: str, network: str, settings: dict[str, Any]) -> str:
    """The command that poses this problem, without its hours."""
    words = ["pipebound", command, network]
    for name, value in flags.given(settings).items():
        if name != "hours":
            shown = f"{value:.12g}" if isinstance(value, float) else str(value)
            words += [flags.spelt(name), shown][: 1 if value is True else 2]
    return shlex.join(words)


def _less(time_limit: float | None, seconds: float) -> float | None:
    """The time limit is the whole command's, with its reading and writing."""
    if time_limit is None or not time_limit > 0:
        return time_limit
    return max(time_limit - seconds, time_limit / 2)
