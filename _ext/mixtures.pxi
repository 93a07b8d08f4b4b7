# Proportional hazards whose rows come in units that share something unseen.
#
# A unit's load L is its rows' cumulative hazard, and its predictor is linear in the parameters
# that follow the coefficients. It adds f(L, predictor) to the log-likelihood, in a way that its
# kind sets. The slope of L in the rates has an entry for every segment that a row covers. So the
# cumulative hazard at each cut is taken as a parameter too, which leaves a row four entries at
# most, and is folded into the rates at the end.

from libc.math cimport exp, expm1, log, log1p
from libc.string cimport memset

from gamma cimport Jet, log_ratio, log_rising
from lanes cimport exp_all
from signals cimport spend
from span_sums cimport Spans, integrate, scratch_size, spans_of

import numpy as np


cpdef enum Kind:
    SURVIVED  # certainly at risk throughout
    FAILED_WITHIN  # had the event somewhere in the span
    CLUSTER  # shares a gamma frailty; the predictor is its variance
    MAYBE_CURED  # the predictor is the log odds of cure
    NOT_CURED


cdef struct Partials:
    double value
    double load
    double load_load
    double predictor
    double predictor_predictor
    double load_predictor


cdef inline Partials cluster_partials(double load, double v, double events) noexcept nogil:
    cdef double logarithm = log1p(v * load), shrink = 1 / (1 + v * load)
    cdef double frailty = (1 + v * events) * shrink
    cdef Jet ratio = log_ratio(v * load, logarithm)
    return Partials(
        -load * ratio.value - events * logarithm,
        -frailty,
        frailty * v * shrink,
        -load * (load * ratio.slope + events * shrink),
        load * load * (events * shrink * shrink - load * ratio.bend),
        (load - events) * shrink * shrink,
    )


cdef inline Partials cure_partials(double load, double log_odds, bint event) noexcept nogil:
    cdef double odds = exp(min(log_odds, 300.0)), before = odds / (1 + odds), alive, after
    cdef double spread = before / (1 + odds), doubt
    if event:
        return Partials(-load - log1p(odds), -1, 0, -before, -spread, 0)
    alive = exp(-min(load, 700.0))
    after = odds / (odds + alive)
    doubt = after * alive / (odds + alive)
    return Partials(
        log((odds + alive) / (1 + odds)), -alive / (odds + alive), doubt, after - before,
        doubt - spread, doubt,
    )


cdef inline Partials partials(
    unsigned char kind, double load, double predictor, double events
) noexcept nogil:
    cdef double odds
    if kind == Kind.SURVIVED:
        return Partials(-load, -1, 0, 0, 0, 0)
    if kind == Kind.FAILED_WITHIN:
        odds = 1 / expm1(min(load, 300.0))
        return Partials(-log1p(odds), odds, -odds * (1 + odds), 0, 0, 0)
    if kind == Kind.CLUSTER:
        return cluster_partials(load, predictor, events)
    return cure_partials(load, predictor, kind == Kind.NOT_CURED)


cdef class Mixture(Climber):
    """Takes a models.latent.units.Units. Its matrices have a row for each row or unit."""

    cdef Spans spans
    cdef const Py_ssize_t[::1] starts
    cdef const unsigned char[::1] kinds
    cdef Py_ssize_t units, wide, tallies
    cdef double* covariates
    cdef double* repeats
    cdef double* weights
    cdef double* unit_events
    cdef double* predictors
    cdef double* tallied  # the clusters' distinct numbers of events
    cdef double* tally  # and the weight of each
    cdef double* risks
    cdef double* integrals
    cdef double* scratch
    cdef double* loads
    cdef double* expected
    cdef double* slope  # of one unit's load, in the wide parameters
    cdef int* touched
    cdef double* wide_gradient
    cdef double* wide_information  # each pair is summed on either side of the diagonal

    def __init__(self, units):
        cdef Py_ssize_t terms = len(units.observed), extra = terms + units.predictors.shape[1]
        cdef Py_ssize_t bins = len(units.events), rows = len(units.repeats)
        tallied, tally = units.tally
        super().__init__(units.events, units.observed, extra - (len(tally) > 0), extra)
        self.arrays.append(units)
        self.spans, self.starts, self.kinds = spans_of(units.spans), units.starts, units.kinds
        self.units, self.wide, self.tallies = len(units.weights), extra + 2 * bins, len(tally)
        self.covariates = self.hold(units.covariates.ravel())
        self.predictors = self.hold(units.predictors.ravel())
        self.repeats, self.weights = self.hold(units.repeats), self.hold(units.weights)
        self.unit_events = self.hold(units.unit_events)
        self.tallied, self.tally = self.hold(tallied), self.hold(tally)
        self.risks, self.integrals = self.hold(np.empty(rows)), self.hold(np.empty(rows))
        self.loads, self.expected = self.zeros(self.units), self.zeros(self.units)
        self.scratch, self.slope = self.zeros(scratch_size(bins)), self.zeros(self.wide)
        self.touched, self.wide_gradient = <int*>self.zeros(2 * self.wide), self.zeros(self.wide)
        self.wide_information = self.zeros(self.wide * self.wide)

    cdef inline int entries(self, Py_ssize_t row, int* places, double* times) noexcept nogil:
        """Write a row's cumulative baseline as a sum over wide parameters, and count them."""
        cdef int first = self.spans.first[row], last = self.spans.last[row], count = 1
        cdef int rates = <int>self.extra, totals = <int>self.size
        cdef double head = self.spans.head[row]
        places[0], times[0] = rates + last, self.spans.tail[row]
        if first == last:
            return 1
        if first + 1 < last:
            places[1], times[1] = totals + last, 1
            if first == 0 and head > self.spans.widths[0] * (1 - 1e-13):
                return 2
            places[2], times[2], count = totals + first + 1, -1, 3
        places[count], times[count] = rates + first, head
        return count + 1

    cdef void add_unit(self, Py_ssize_t unit, double weight, Partials f) noexcept nogil:
        cdef Py_ssize_t terms = self.terms, others = self.extra - terms, wide = self.wide
        cdef Py_ssize_t row, i, j, count = terms
        cdef int[4] places
        cdef double[4] times
        cdef int* touched = self.touched
        cdef int* marked = self.touched + wide
        cdef double* slope = self.slope
        cdef double* z = self.predictors + unit * others
        cdef double* x
        cdef double* line
        cdef double risk, load, factor, pull = -weight * f.load
        for row in range(self.starts[unit], self.starts[unit + 1]):
            x, risk = self.covariates + row * terms, self.risks[row]
            load = risk * self.integrals[row]
            for i in range(terms):
                slope[i] += x[i] * load
                line, factor = self.wide_information + i * wide, pull * load * x[i]
                for j in range(i + 1):
                    line[j] += factor * x[j]
            for i in range(self.entries(row, places, times)):
                if not marked[places[i]]:
                    marked[places[i]], touched[count] = 1, places[i]
                    count += 1
                slope[places[i]] += risk * times[i]
                line, factor = self.wide_information + places[i] * wide, pull * risk * times[i]
                for j in range(terms):
                    line[j] += factor * x[j]
        for i in range(count):
            self.wide_gradient[touched[i]] -= pull * slope[touched[i]]
        if f.load_load != 0 or f.load_predictor != 0:
            for i in range(count):
                line, factor = self.wide_information + touched[i] * wide, weight * slope[touched[i]]
                for j in range(others):
                    line[terms + j] -= factor * f.load_predictor * z[j]
                factor *= f.load_load
                for j in range(i + 1):
                    line[touched[j]] -= factor * slope[touched[j]]
        for i in range(count):
            slope[touched[i]], marked[touched[i]] = 0, 0
        for i in range(others):
            self.wide_gradient[terms + i] += weight * f.predictor * z[i]
            line = self.wide_information + (terms + i) * wide + terms
            for j in range(i + 1):
                line[j] -= weight * f.predictor_predictor * z[i] * z[j]

    cdef void fold(self, double* values, Py_ssize_t stride) noexcept nogil:
        """Pass what belongs to the cumulative hazards on to the rates before them."""
        cdef double later = 0
        cdef Py_ssize_t i
        for i in range(self.spans.bins - 2, -1, -1):
            later += values[(self.size + i + 1) * stride]
            values[(self.extra + i) * stride] += self.spans.widths[i] * later

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t wide = self.wide, size = self.size, i, j
        cdef double* matrix = self.wide_information
        for i in range(wide):
            for j in range(i):
                matrix[i * wide + j] += matrix[j * wide + i]
                matrix[j * wide + i] = matrix[i * wide + j]
            self.slope[i] = 0
        for i in range(wide):
            self.fold(matrix + i * wide, 1)
        self.fold(self.wide_gradient, 1)
        for i in range(size):
            self.fold(matrix + i, wide)
            self.gradient[i] += self.wide_gradient[i]
            for j in range(size):
                self.information[i * size + j] += matrix[j * wide + i]

    cdef double add_events_of_clusters(self, double v) noexcept nogil:
        cdef Py_ssize_t i, place = self.terms
        cdef Jet none = log_rising(0, v), some
        cdef double value = 0
        for i in range(self.tallies):
            some = log_rising(self.tallied[i], v)
            value += self.tally[i] * (some.value - none.value)
            self.gradient[place] += self.tally[i] * (some.slope - none.slope)
            self.information[place * (self.size + 1)] -= self.tally[i] * (some.bend - none.bend)
        return value

    cdef double add_rest(self, const double* theta) except? -1 nogil:
        cdef Py_ssize_t terms = self.terms, others = self.extra - terms, unit, row, i
        cdef double value = 0, load, predictor
        cdef Partials f
        memset(self.wide_gradient, 0, self.wide * sizeof(double))
        memset(self.wide_information, 0, self.wide * self.wide * sizeof(double))
        for i in range(terms):
            self.touched[i] = <int>i
        for row in range(self.spans.size):
            predictor = 0
            for i in range(terms):
                predictor += self.covariates[row * terms + i] * theta[i]
            self.risks[row] = predictor
        exp_all(self.spans.size, self.risks)
        integrate(self.spans, theta + self.extra, self.integrals, self.scratch)
        for unit in range(self.units):
            if self.weights[unit] == 0:
                continue
            load = predictor = 0
            for row in range(self.starts[unit], self.starts[unit + 1]):
                self.risks[row] *= self.repeats[row]
                load += self.risks[row] * self.integrals[row]
            for i in range(others):
                predictor += self.predictors[unit * others + i] * theta[terms + i]
            f = partials(self.kinds[unit], load, predictor, self.unit_events[unit])
            self.loads[unit], self.expected[unit] = load, -f.load
            value += self.weights[unit] * f.value
            self.add_unit(unit, self.weights[unit], f)
        self.gather()
        spend(&self.work, self.spans.size * (20 + self.extra * self.extra) + self.wide * self.wide)
        return value + (self.add_events_of_clusters(theta[terms]) if self.tallies else 0)

    def posterior(self, theta):
        """Return each unit's load, and the mean of what multiplies its hazard."""
        self.derivatives(theta)
        return (
            np.array(<double[:self.units]>self.loads), np.array(<double[:self.units]>self.expected)
        )
