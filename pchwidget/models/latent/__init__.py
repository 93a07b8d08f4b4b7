"""What the regressions with an unseen part have in common."""
