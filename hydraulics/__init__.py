"""Head-loss laws, loop equations, batch evaluators and the EPANET check."""
