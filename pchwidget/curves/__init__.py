"""Hazards of each shape, and the curves that follow from them."""
