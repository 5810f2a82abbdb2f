"""Adapters that run the methods for load cases on a problem with a period."""

NO_BOUND = (
    "There is no proven bound: a solution moves the tank levels and the switching times that its "
    "later steps depend on, and our relaxations cover only steps that are independent."
)
