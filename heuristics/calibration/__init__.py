"""Heuristics that calibrate roughness."""
