"""The checked data that models take."""
