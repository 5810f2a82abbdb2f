"""Pyomo builders. Each returns an unsolved model for the caller to extend."""
