"""Results as versioned JSON, without the records."""
