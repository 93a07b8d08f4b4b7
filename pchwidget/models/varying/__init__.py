"""Regression with strata, and with effects that change over time."""
