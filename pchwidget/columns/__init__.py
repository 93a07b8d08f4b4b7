"""One input column at a time: numbers, dates, labels and statuses, and the check of outcomes."""
