"""Tracing, scoring, choosing and resampling, for any likelihood."""
