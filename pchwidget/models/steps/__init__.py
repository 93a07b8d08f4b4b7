"""Step hazards on exact times or tables."""
