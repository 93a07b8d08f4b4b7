"""Files in and out. What is read comes back as plain frames and sums."""
