"""Proportional hazards on a step baseline."""
