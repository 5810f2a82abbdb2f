"""Pyomo models that choose pipe diameters."""
