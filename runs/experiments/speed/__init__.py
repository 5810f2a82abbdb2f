"""The speed of the hydraulic kernel: run `python -m pipebound.runs.experiments.speed`."""
