"""Excess hazards over those of a population."""
