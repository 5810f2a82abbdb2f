"""Warm-start a genetic algorithm from a model's solution."""

import pipebound

problem = pipebound.benchmark("series-1")
ilp = pipebound.solve(problem, "ilp")
cold = pipebound.solve(problem, "ga", max_evaluations=1000)
warm = pipebound.solve(problem, "ga", max_evaluations=1000, start=ilp)

for name, result in (("ilp", ilp), ("ga, cold", cold), ("ga, warm", warm)):
    print(f"{name:10} {result.objective:10,.0f} after {result.evaluations} evaluations")
assert warm.objective <= ilp.objective
