"""The mixture cure model: some never have the event, and the rest have proportional hazards."""
