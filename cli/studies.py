"""The commands `study` and `report`."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .flags import Extend, Json

if TYPE_CHECKING:
    from ..runs.studies.plan import Plan
    from ..runs.studies.report.formats import Table
    from ..runs.studies.running import StudyProgress

_MOST_ROWS = 2000


def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A .toml file or a shipped study's name.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The study's folder; by default its name, here.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Runs side by side, on one thread each.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs and the longest they can take.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Redo the runs that failed or were skipped.")
    ] = False,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[KIND=]FILE.py:FUNCTION",
            help="A method of your own, which the study names by its function; may be repeated.",
        ),
    ] = None,
    extend: Extend = None,
    as_json: Json = False,
) -> None:
    """Run methods on instances and report their gaps. Running it again resumes it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    from ..runs.studies.plan import plan_study
    from ..runs.studies.running import run_study
    from .progress import compiling_notice
    from .user_code import extension, register_own

    for reference in method or ():
        register_own(reference)
    folder = out or Path(Path(source).stem)
    if dry_run:
        _list_runs(plan_study(source, **extension(extend)), folder, jobs, retry_failed, as_json)
        return
    console = Console(stderr=True)
    columns = (MofNCompleteColumn(), *Progress.get_default_columns())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=None)

        def show(news: "StudyProgress") -> None:
            name = f"{news.run.label} on {news.run.instance}"
            bar.update(task, description=escape(name), completed=news.ended, total=news.total)
            if news.record.outcome == "failed":
                text = f"{name}, seed {news.run.seed}: {news.record.reason}"
                console.print(text, markup=False, emoji=False, highlight=False)

        try:
            run_study(
                source,
                folder,
                jobs=jobs,
                scheduler=scheduler,
                retry_failed=retry_failed,
                progress=show,
                on_compiling=compiling_notice(),
                **extension(extend),
            )
        except KeyboardInterrupt:
            console.print("Stopped. The same command resumes the study.")
            raise typer.Exit(130) from None
    report(folder, as_json=as_json)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    all_charts: Annotated[
        bool, typer.Option("--all-charts", help="Chart every instance, not only the first 25.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Build a study's report from its folder, and print its gap table."""
    from ..data.errors import listing
    from ..data.results.json_text import to_json
    from ..runs.studies.folder import StudyFolder
    from ..runs.studies.report.circumstances import bound_errors, cautions
    from ..runs.studies.report.comparisons import gap_table
    from ..runs.studies.report.writing import write_report
    from ..runs.studies.results import StudyResults

    page = write_report(folder, all_charts=all_charts).resolve()
    results = StudyResults.load(StudyFolder(folder))
    errors, warnings = bound_errors(results), cautions(results)
    if as_json:
        rows = [vars(row) for row in results.rows]
        document = {"report": page, "errors": errors, "warnings": warnings, "runs": rows}
        typer.echo(to_json(document), nl=False)
        return
    _print_table(gaps := gap_table(results))
    for label in dict.fromkeys(gaps.notes.values()):
        if label != "Objective":
            names = listing(name for name, note in gaps.notes.items() if note == label)
            typer.echo(f"Objective: {label} on {names}")
    for heading, sentences in (("Error", errors), ("Warning", warnings)):
        for sentence in sentences:
            typer.echo(f"{heading}: {sentence}")
    outcomes = Counter(row.outcome for row in results.rows)
    typer.echo("Runs: " + ", ".join(f"{times} {what}" for what, times in outcomes.items()))
    typer.echo(f"Report: {page}")


def _list_runs(plan: "Plan", folder: Path, jobs: int, retry_failed: bool, as_json: bool) -> None:
    from ..data.results.json_text import to_json
    from ..runs.studies.folder import StudyFolder
    from ..runs.studies.report.formats import count, table
    from ..runs.studies.running import pending_runs

    runs = plan.manifest.runs
    pending = pending_runs(plan, StudyFolder(folder).records(plan.manifest), retry_failed)
    keys, longest = {run.key for run in pending}, plan.longest_seconds(pending, jobs)
    states = [
        "ended" if run.key not in keys else "to run" if plan.method(run) else "to skip"
        for run in runs
    ]
    if as_json:
        listed = [vars(run) | {"state": state} for run, state in zip(runs, states, strict=True)]
        typer.echo(to_json({"runs": listed, "longest_seconds": longest}), nl=False)
        return
    rows = [
        {
            "Instance": run.instance,
            "Method": run.label,
            "State": state,
            "Seed": str(run.seed),
            "Time limit (s)": count(None) if run.time_limit is None else f"{run.time_limit:g}",
            "Evaluations": count(run.max_evaluations),
        }
        for run, state in zip(runs, states, strict=True)
    ]
    _print_table(table("runs", "Runs", "", rows, 3))
    typer.echo(
        f"Runs: {len(runs):,}, of which {states.count('to run'):,} to run. The longest they can "
        f"take with --jobs {jobs}, compilation aside: {_duration(longest)}."
    )


def _duration(seconds: float) -> str:
    if seconds == math.inf:
        return "no limit"
    size, unit = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    return f"{math.ceil(10 * seconds / size) / 10:,g} {unit}"


def _print_table(table: "Table") -> None:
    from .printing import print_table

    heads = [">" * (place >= table.text_columns) + head for place, head in enumerate(table.header)]
    plain = str.maketrans("−–", "--")  # for consoles without Unicode
    rows = ([cell.translate(plain) for cell in cells] for _, cells in table.grouped())
    print_table(heads, rows, most=_MOST_ROWS)
    print()
