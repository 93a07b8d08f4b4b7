"""Proportional hazards with a gamma frailty that the members of a cluster share."""
