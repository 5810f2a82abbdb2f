"""Lower bounds on the cost of a pipe sizing problem."""
