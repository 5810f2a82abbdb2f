"""A bound by dynamic programming over a grid of flows and heads, for networks of many loops."""
