"""Splines for the log hazard, with knots found from the data."""
