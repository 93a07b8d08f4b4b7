"""What every result shares: display, paths, bands and reports."""
