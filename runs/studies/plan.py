"""Expand a study into its runs, checking every name and option before anything runs."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...data.errors import InputError, unknown
from ...data.problems.base import Problem
from ...data.problems.kinds import kinds
from ...data.results.json_text import plain
from ..methods import Method, methods
from ..options import resolve_options
from ..solve import default_time_limit
from .code_keys import code_key, option_key
from .instances import open_instance
from .records import Instance, Manifest, PlannedRun
from .run_keys import keyed_options
from .study_file import InstanceEntry, MethodEntry, Study, StudySource, read_study
from .values import require_few


@dataclass(frozen=True)
class Plan:
    """A study that is ready to run."""

    study: Study
    manifest: Manifest
    problems: Mapping[str, Problem]
    """By the instance's name."""

    def method(self, run: PlannedRun) -> Method | None:
        """None if there is no such method for this kind of problem."""
        return _find(self.problems[run.instance].kind, run.method)

    def longest_seconds(self, runs: Sequence[PlannedRun], jobs: int) -> float:
        """An upper limit on the wall time of `runs`, by Graham's bound for list scheduling.

        A time limit holds within 10 % + 2 s, and a run without one is ended at the timeout.
        """
        total = 0.0
        chains: dict[str | None, float] = {None: 0.0}
        for run in filter(self.method, runs):
            own = 2 + (self.study.timeout if run.time_limit is None else 1.1 * run.time_limit)
            chains[run.key] = chains.get(run.start, 0.0) + own
            total += own
        return min(total, total / jobs + (1 - 1 / jobs) * max(chains.values()))


def plan_study(source: StudySource, extend: Callable[[Any], object] | None = None) -> Plan:
    """The runs of a study file, a shipped study or a mapping, or an `InputError`."""
    study = read_study(source)
    _check_names(study)
    _check_size(study)
    instances: list[Instance] = []
    problems: dict[str, Problem] = {}
    runs: list[PlannedRun] = []
    for entry in study.instances:
        instance, problem = open_instance(entry, study.folder, extend)
        instances.append(instance)
        problems[instance.name] = problem
        runs += _runs_on(study, entry, problem)
        require_few(len(runs), f"{study.where}: the study")
    if extend and not any(kinds()[problem.kind].extensible for problem in problems.values()):
        raise InputError(f"{study.where}: no instance is of a kind that takes `extend`")
    manifest = Manifest(
        title=study.title,
        description=study.description,
        target_gap=study.target_gap,
        instances=tuple(instances),
        runs=tuple(runs),
    )
    return Plan(study, manifest, problems)


def _check_names(study: Study) -> None:
    seen: set[str] = set()
    for instance in study.instances:
        if instance.name in seen:
            raise InputError(f"{instance.where}: '{instance.name}' is taken; give it another name")
        seen.add(instance.name)
    seen |= {instance.family for instance in study.instances}
    for entry in study.methods:
        meant = [entry.problem] if entry.problem else kinds()
        known = {method.name: None for kind in meant for method in methods(kind)}
        if entry.method not in known:
            raise InputError(f"{entry.where}: {unknown('method', entry.method, known)}")
        for name in entry.instances or ():
            if name not in seen:
                raise InputError(f"{entry.where}: {unknown('instance', name, sorted(seen))}")


def _check_size(study: Study) -> None:
    """Count the runs that are certain, so that a huge study is refused before a file is opened."""
    count = 0
    for instance in study.instances:
        for entry in study.methods:
            if _applies(entry, instance, instance.problem):
                count += len(
                    entry.effort.seeds or instance.effort.seeds or study.effort.seeds or ()
                )
        require_few(count, f"{study.where}: the study")


def _applies(entry: MethodEntry, instance: InstanceEntry, kind: str | None) -> bool:
    names = entry.instances
    named = names is None or instance.name in names or instance.family in names
    return named and entry.problem in (None, kind)


def _runs_on(study: Study, instance: InstanceEntry, problem: Problem) -> list[PlannedRun]:
    by_label: dict[str, dict[int, PlannedRun]] = {}
    families: dict[str, list[str]] = {}
    count = 0
    for entry in study.methods:
        if not _applies(entry, instance, problem.kind):
            continue
        effort = entry.effort.over(instance.effort.over(study.effort))
        evaluations, time_limit = _finite(effort.max_evaluations), _finite(effort.time_limit)
        if effort.time_limit is None and evaluations is None:
            time_limit = default_time_limit(problem, entry.method)
        template = PlannedRun(
            key="",
            instance=instance.name,
            label=entry.name,
            method=entry.method,
            options=entry.options,
            seed=0,
            time_limit=time_limit,
            max_evaluations=None if evaluations is None else int(evaluations),
            gap=effort.gap or 0.0,
        )
        inputs = _inputs(entry, problem)
        for label, starts in _chains(entry, instance, by_label, families):
            if label in by_label:
                raise InputError(
                    f"{entry.where}: '{label}' already runs on '{instance.name}'; "
                    "give it another name"
                )
            families.setdefault(entry.family, []).append(label)
            by_label[label] = {
                seed: _keyed(replace(template, label=label, seed=seed), inputs, starts)
                for seed in effort.seeds or ()
            }
            count += len(by_label[label])
            require_few(count, f"{study.where}: the study")
    if not by_label:
        raise InputError(f"{instance.where}: no method runs on '{instance.name}'")
    return [run for by_seed in by_label.values() for run in by_seed.values()]


def _chains(
    entry: MethodEntry,
    instance: InstanceEntry,
    by_label: Mapping[str, Mapping[int, PlannedRun]],
    families: Mapping[str, list[str]],
) -> list[tuple[str, Mapping[int, PlannedRun]]]:
    """The entry's label with the runs that start it: once for each grid point of its start."""
    if entry.start is None:
        return [(entry.name, {})]
    if entry.start in by_label:
        return [(entry.name, by_label[entry.start])]
    if entry.start not in families:
        raise InputError(
            f"{entry.where}: a start is the name of a method above it that also runs on "
            f"'{instance.name}': {unknown('start', entry.start, [*families, *by_label])}"
        )
    return [
        (entry.name + label.removeprefix(entry.start), by_label[label])
        for label in families[entry.start]
    ]


def _inputs(entry: MethodEntry, problem: Problem) -> list[Any]:
    """What decides a result besides the seed, the budget and the start."""
    if (method := _find(problem.kind, entry.method)) is None:
        return [problem.fingerprint, entry.method]
    try:
        options = resolve_options(method.load(), entry.options)
        if not method.built_in:
            return [problem.fingerprint, entry.method, code_key(method.target), option_key(options)]
    except InputError as error:
        raise InputError(f"{entry.where} ({entry.method} for {problem.kind}): {error}") from None
    return [problem.fingerprint, entry.method, None, plain(keyed_options(method, options))]


def _keyed(run: PlannedRun, inputs: list[Any], starts: Mapping[int, PlannedRun]) -> PlannedRun:
    """A run follows the start that has its own seed, or else the start's first seed."""
    start = (starts.get(run.seed) or next(iter(starts.values()))).key if starts else None
    terms = [*inputs, run.seed, run.time_limit, run.max_evaluations, run.gap, start]
    digest = hashlib.sha256(json.dumps(terms, sort_keys=True).encode())
    return replace(run, key=digest.hexdigest()[:20], start=start)


def _find(kind: str, name: str) -> Method | None:
    return next((method for method in methods(kind) if method.name == name), None)


def _finite(limit: float | None) -> float | None:
    return None if limit == math.inf else limit
