"""The comparison of groups."""
