"""Where EPANET departs from ideal links, in SI units. Evaluators copy this; bounds allow for it."""

from ..data.epanet.constants import FLOW_TOLERANCE as FLOW_TOLERANCE
from ..data.epanet.constants import HEAD_TOLERANCE as HEAD_TOLERANCE
from ..data.epanet.constants import SHUT_CONDUCTANCE as SHUT_CONDUCTANCE
from ..data.units import CUBIC_FOOT, FOOT

SHUT_SLOPE = 1e8 * FOOT / CUBIC_FOOT
"""Head loss over flow in a closed link."""
OPEN_SLOPE = 1e-6 * FOOT / CUBIC_FOOT
"""Head loss over flow in an open valve without a minor loss."""

# Pyomo's covering models take these two as they are: a solver's feasibility tolerance adds the
# margin. Our own bounds compute to rounding error, and so need a margin of their own.
VALVE_BOUND_HEAD = 0.00051 * FOOT
"""1.02 head tolerances. Each valve passes it on to every head behind it, so it is kept tight."""
VALVE_BOUND_FLOW = 0.000105 * CUBIC_FOOT
"""1.05 flow tolerances, for the same reason."""
SIZING_BOUND_HEAD = 2 * HEAD_TOLERANCE
"""Costs move in steps, so a wide margin is free. It also covers the loss in an open valve."""
SIZING_BOUND_FLOW = 2 * FLOW_TOLERANCE
