"""Searches that score candidates hydraulically and build no algebraic model."""
