"""Whether, where and how a hazard changes: the test, its band, its words and its page."""
