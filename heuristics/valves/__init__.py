"""Heuristics that place and set valves."""
