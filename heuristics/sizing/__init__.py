"""Heuristics that size pipes."""
