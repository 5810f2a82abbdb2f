"""Running methods on problems: one solve, or a whole study and its report."""
