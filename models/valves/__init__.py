"""Valve placement and setting as Pyomo models: the published one and a signed-flow one."""
