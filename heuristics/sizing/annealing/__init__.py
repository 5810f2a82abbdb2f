"""Simulated annealing on a network that is linearised anew every few moves."""
