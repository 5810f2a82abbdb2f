"""Lower bounds for valve problems: ranges, their tightening, and branch and bound."""
