"""Print the speed tables in Markdown."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec

from ....data.errors import InputError, PipeboundError
from ....data.problems.file import benchmark
from ....data.problems.sizing.problem import SizingProblem
from .comparison import Comparison, compare, near_optimal_designs, random_designs
from .scaling import measure_scaling

_NETWORKS = ("hanoi", "pescara", "modena", "balerma")
_PIPES = (1_500, 15_000, 50_000, 157_000)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("--networks", nargs="*", default=_NETWORKS, help="benchmarks to compare on")
    parser.add_argument("--pipes", nargs="*", type=int, default=_PIPES, help="sizes to generate")
    parser.add_argument("--designs", type=int, default=2048, help="designs in the batch")
    parser.add_argument("--repeats", type=int, default=3, help="turns, of which the best counts")
    options = parser.parse_args(arguments)
    if min(options.designs, options.repeats) < 1:
        parser.error("--designs and --repeats must be at least 1")
    if options.networks and find_spec("epanet") is None:
        parser.error("the comparison needs owa-epanet: install pipebound[bench]")
    try:
        # Scaling goes first: on Linux a child's peak memory starts from its parent's present size.
        if options.pipes:
            _print_scaling(options.pipes)
        if options.networks:
            _print_comparison(options.networks, options.designs, options.repeats)
    except PipeboundError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _print_scaling(sizes: Sequence[int]) -> None:
    _print_table(
        "One solve of a generated network.",
        ["pipes", "reading (s)", "set-up (s)", "solve (ms)", "µs a pipe", "peak memory (MB)"],
        (
            [
                f"{row.pipes:,}",
                f"{row.reading:.2f}",
                f"{row.set_up:.2f}",
                f"{row.solve * 1e3:.2f}",
                f"{row.solve * 1e6 / row.pipes:.2f}",
                f"{row.peak_bytes / 1e6:.0f}",
            ]
            for row in map(measure_scaling, sizes)
        ),
    )


def _print_comparison(names: Sequence[str], count: int, repeats: int) -> None:
    rows: list[tuple[str, str, Comparison]] = []
    for name in names:
        problem = benchmark(name, "size")
        assert isinstance(problem, SizingProblem)
        if problem.optional.any():
            raise InputError(f"{name} has pipes that may stay unbuilt; compare on one without")
        for kind, make in (("near-optimal", near_optimal_designs), ("random", random_designs)):
            rows.append((name, kind, compare(problem, make(problem, count), repeats)))
    _print_table(
        "Microseconds a design, and in brackets how many times the kernel's on one thread.",
        ["network", "designs", "kernel", "two threads", "`owa-epanet`", "its solve alone", "WNTR"],
        (
            [name, kind, f"{row.kernel * 1e6:.2f}", f"{row.two_threads * 1e6:.2f}"]
            + [
                f"{seconds * 1e6:,.1f} ({seconds / row.kernel:,.0f})"
                for seconds in (row.toolkit, row.toolkit_solve, row.wntr)
            ]
            for name, kind, row in rows
        ),
    )
    _print_table(
        "Largest error of a head in metres, against EPANET at an accuracy of 1e-7.",
        ["network", "designs", "kernel", "`owa-epanet`", "WNTR"],
        (
            [name, kind, *(f"{e:.0e}" for e in (r.kernel_error, r.toolkit_error, r.wntr_error))]
            for name, kind, r in rows
        ),
    )


def _print_table(caption: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"{caption}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


if __name__ == "__main__":
    sys.exit(main())
