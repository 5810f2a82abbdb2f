"""What the terminal shows of a solution: a module for each kind of problem."""
