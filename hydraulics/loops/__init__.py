"""The ΔQ method: a basis of loops, and solvers of the loop equations on it."""
