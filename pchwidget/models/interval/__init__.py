"""Step hazards on interval-censored times."""
