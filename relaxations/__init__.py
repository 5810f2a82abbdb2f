"""Proven lower bounds: envelopes, tightening, moment relaxations, branch and bound."""
