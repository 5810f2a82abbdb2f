"""The commands that solve a problem: `valves`, `size` and `calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import flags
from .flags import given, names, numbers
from .request import Request


def valves(
    network: flags.Source,
    count: flags.Count = None,
    at: flags.At = None,
    candidates: Annotated[
        str | None, Option(metavar="PIPE,PIPE", help="The pipes that --count may choose from.")
    ] = None,
    min_pressure: flags.MinPressure = None,
    max_pressure: flags.MaxPressure = None,
    max_velocity: flags.MaxVelocity = None,
    demand_nodes_only: flags.DemandNodesOnly = False,
    hold_low: flags.HoldLow = False,
    hours: flags.Hours = None,
    headloss: flags.Headloss = None,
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
) -> None:
    """Place and set pressure-reducing valves."""
    settings = given(
        count=count,
        at=names(at),
        candidates=names(candidates),
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        max_velocity=max_velocity,
        demand_nodes_only=demand_nodes_only,
        hold_low=hold_low,
        hours=numbers("--hours", hours),
        headloss=headloss,
    )
    request = Request(method, time_limit, gap, seed, max_evaluations, threads, start, option)
    request.carry_out(network, "valves", settings, out, json)


def size(
    network: flags.Source,
    catalog: flags.Prices = None,
    pipes: flags.Pipes = None,
    duplicates: Annotated[
        str | None, Option(metavar="PIPE,PIPE", help="Pipes beside which a new one may be laid.")
    ] = None,
    min_pressure: flags.MinPressure = None,
    max_pressure: flags.MaxPressure = None,
    max_velocity: flags.MaxVelocity = None,
    demand_nodes_only: flags.DemandNodesOnly = False,
    hold_low: flags.HoldLow = False,
    hours: flags.Hours = None,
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
) -> None:
    """Choose pipe diameters at least cost."""
    settings = given(
        catalog=catalog,
        pipes=names(pipes),
        duplicates=names(duplicates),
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        max_velocity=max_velocity,
        demand_nodes_only=demand_nodes_only,
        hold_low=hold_low,
        hours=numbers("--hours", hours),
    )
    request = Request(method, time_limit, gap, seed, max_evaluations, threads, start, option)
    request.carry_out(network, "size", settings, out, json)


def calibrate(
    network: flags.Source,
    observations: Annotated[
        Path | None,
        Option(metavar="OBS.csv", help="Columns: hour or multiplier, type, id, value, sigma."),
    ] = None,
    limits: Annotated[
        str | None, Option("--range", metavar="LO:HI", help="Any roughness in this range.")
    ] = None,
    candidates: Annotated[
        str | None, Option(metavar="LO:HI:STEP", help="Only these values; or a list with commas.")
    ] = None,
    groups: Annotated[
        str | None,
        Option(metavar="FILE|tags|diameter", help="Pipes that share a roughness. [default: none]"),
    ] = None,
    pipes: flags.Pipes = None,
    validation: Annotated[
        Path | None, Option(metavar="OBS.csv", help="Readings to compare with, but not to fit.")
    ] = None,
    hold_out: Annotated[
        str | None, Option(metavar="ID,ID", help="Sensors to compare with, but not to fit.")
    ] = None,
    pull: Annotated[
        float | None, Option(metavar="WEIGHT", help="Pull towards the file's roughness.")
    ] = None,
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
) -> None:
    """Fit pipe roughness to field measurements."""
    settings = given(
        observations=observations,
        range=numbers("--range", limits, ":"),
        candidates=flags.steps("--candidates", candidates),
        groups=groups,
        pipes=names(pipes),
        validation=validation,
        hold_out=names(hold_out),
        pull=pull,
    )
    request = Request(method, time_limit, gap, seed, max_evaluations, threads, start, option)
    request.carry_out(network, "calibrate", settings, out, json)
