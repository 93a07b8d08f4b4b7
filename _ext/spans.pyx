"""The sums over spans, for Python. `spans` is a grids.spans.Spans."""

cimport span_sums
from signals cimport spend
from span_sums cimport Spans, scratch_size, spans_of

import numpy as np


def scatter(spans, const double[:, ::1] weights, double[:, ::1] exposure):
    """Fill each row of `exposure` with the time per bin under that row of weights."""
    cdef Spans located = spans_of(spans)
    cdef double[::1] scratch = np.empty(scratch_size(located.bins))
    cdef Py_ssize_t sample, work = 0
    cdef const double* row
    with nogil:
        for sample in range(weights.shape[0]):
            row = &weights[sample, 0] if located.size else NULL
            span_sums.scatter(located, row, &exposure[sample, 0], &scratch[0])
            spend(&work, located.bins + located.size)


def count(const int[::1] bins, const double[:, ::1] weights, double[:, ::1] totals):
    """Add each row of weights to that row of `totals`, by bin."""
    cdef Py_ssize_t sample, span, work = 0
    with nogil:
        for sample in range(weights.shape[0]):
            for span in range(bins.shape[0]):
                totals[sample, bins[span]] += weights[sample, span]
            spend(&work, bins.shape[0])


def integrate(spans, const double[::1] rates, double[::1] integrals):
    """Fill in the integral of the bins' rates over each span."""
    cdef Spans located = spans_of(spans)
    cdef double[::1] scratch = np.empty(scratch_size(located.bins))
    if located.size:
        with nogil:
            span_sums.integrate(located, &rates[0], &integrals[0], &scratch[0])


def merge(spans, const unsigned char[::1] kept, merged):
    """Fill `merged` with the same spans, located between the kept cuts."""
    cdef Spans located = spans_of(spans), target = spans_of(merged)
    cdef double[::1] scratch = np.empty(scratch_size(located.bins))
    with nogil:
        span_sums.merge(located, &kept[0] if kept.shape[0] else NULL, &target, &scratch[0])
