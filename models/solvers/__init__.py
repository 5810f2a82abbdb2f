"""Solvers behind Pyomo, one adapter a file."""
