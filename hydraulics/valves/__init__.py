"""Networks with new pressure-reducing valves: their states, sensitivities and settings."""
