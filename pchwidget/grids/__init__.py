"""Times and bins, as plain arrays: candidate cuts, rounding and sums."""
