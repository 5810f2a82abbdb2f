"""Where EPANET departs from ideal links, in SI units. Evaluators copy this; bounds allow for it."""

from ..data.units import CUBIC_FOOT, FOOT

SHUT_CONDUCTANCE = 1e-8 * CUBIC_FOOT / FOOT
"""m³/s for each metre of head that seep through a closed link, or past a demand's limits."""
SHUT_SLOPE = 1e8 * FOOT / CUBIC_FOOT
"""Its inverse: head loss over flow in a closed link."""
OPEN_SLOPE = 1e-6 * FOOT / CUBIC_FOOT
"""Head loss over flow in an open valve without a minor loss."""
HEAD_TOLERANCE = 5e-4 * FOOT
"""Metres by which heads must pass a switching point before a link changes its status."""
FLOW_TOLERANCE = 1e-4 * CUBIC_FOOT
"""m³/s that count as no flow, and so may run backwards before a one-way link closes."""
