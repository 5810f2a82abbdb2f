"""Compare a heuristic of your own with ours, and with a proven bound, in a study."""

import numpy as np

import pipebound


def shrink(problem, run, *, batch: int = 32):
    """From the largest pipes, move random pipes by a size or two while that pays."""
    evaluator = pipebound.DesignEvaluator(problem)
    largest = len(problem.diameters) - 1
    best = np.full(len(problem.sized), largest)
    while not run.done:
        steps = run.rng.integers(-2, 2, (int(min(batch, run.evaluations_left)), len(best)))
        designs = np.clip(best + steps, problem.first_choice, largest)
        scores = evaluator.evaluate(designs)
        run.count(len(designs))
        cost = np.where(scores.feasible, scores.cost, np.inf)
        if run.offer(problem.design(designs[cost.argmin()]), cost.min()):
            best = designs[cost.argmin()]


pipebound.register_method("size", "shrink", shrink)
study = {
    "instance": ["two-loop"],
    "method": [
        {"method": "shrink", "seeds": 3, "max_evaluations": 5000},
        {"method": "ga", "seeds": 3, "max_evaluations": 5000},
        {"method": "global", "time_limit": 60},
    ],
}
runs = pipebound.run_study(study, "my-study")
print(runs.groupby("label").gap_to_best_bound.median())
print(pipebound.write_report("my-study"))
assert (runs.outcome == "done").all()
