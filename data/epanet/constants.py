"""What EPANET takes for no head and no flow, in SI units, and how we run it."""

from ..units import CUBIC_FOOT, FOOT

HEAD_TOLERANCE = 5e-4 * FOOT
"""Metres by which heads must pass a switching point before a link or a tank changes its status."""
FLOW_TOLERANCE = 1e-4 * CUBIC_FOOT
"""m³/s that count as no flow, and so may run backwards before a one-way link closes."""
SHUT_CONDUCTANCE = 1e-8 * CUBIC_FOOT / FOOT
"""m³/s for each metre of head that seep through a closed link, or past a demand's limits."""
TRIALS = 200
"""The iterations that a solve may take, whatever the file says."""
RESET_FLOWS = 10
"""The flag of `initH` that starts from EPANET's first flows and saves nothing."""
