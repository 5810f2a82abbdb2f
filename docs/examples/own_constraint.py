"""Extend a Pyomo model with a constraint of your own: at most one valve on the two mains."""

import pyomo.environ as pyo

import pipebound
from pipebound import models

problem = pipebound.benchmark("two-loop", "valves", count=2)
model = models.valve_model(problem)

mains = [model.valve[pipe, sign] for pipe, sign in model.valve if pipe in ("2", "3")]
model.one_on_the_mains = pyo.Constraint(expr=sum(mains) <= 1)
outcome = models.solve_model(model, "bonmin", time_limit=60)

plan = models.read_plan(problem, model)
verdict = pipebound.judge(problem, plan)
print(outcome.status, [valve.pipe for valve in plan.valves], f"{verdict.objective:.2f} m")
assert verdict.feasible
assert not {"2", "3"} <= {valve.pipe for valve in plan.valves}
