# The likelihood of interval-censored records.
#
# With d exact events and time R certainly at risk per bin, and m the hazard integrated over each
# open interval, it is sum(d log(rate) - R rate) + sum(w log(1 - exp(-m))): concave in the rates.
# With the odds q = 1 / (exp(m) - 1) against an event, an interval's term is -w log(1 + q), its
# slope in m is w q, and its curvature is -w q (1 + q).
#
# The EM lets a Poisson process run over the whole interval, given that it has an event. Then the
# exposure is fixed, and the interval adds w (1 + q) rate events per unit of time.

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcmp, memcpy

from dense cimport Solver, bounded_step
from lanes cimport dot, exp_all, log_all, odds_all
from signals cimport spend
from span_sums cimport Spans, cross_products, integrate, merge, scatter, scratch_size, spans_of

import numpy as np


cdef struct Observed:
    Spans spans  # the open intervals
    double* events
    double* exposure
    double* covered  # the exposure, plus the whole of the open intervals


cdef class Intervals(Completed):
    """Exact events and certain exposure per bin, and open intervals in the order of `first`."""

    cdef Observed whole, part  # on the bins, and on the segments that are being fitted
    cdef Solver solver
    cdef double pooled
    cdef bint current  # the odds are those at the log rates in `visited`
    cdef double* visited
    cdef bint sliding
    cdef double* weights
    cdef double* risks  # the hazard ratio of each open interval
    cdef double* odds
    cdef double* terms
    cdef double* scratch
    cdef double* rates
    cdef double* trial
    cdef double* moved
    cdef double* gradient
    cdef double* information
    cdef double* scaled
    cdef double* step
    cdef unsigned char* held

    def __init__(
        self, events, exposure, spans, weights, risks, bint sliding, int max_rounds, int max_steps
    ):
        cdef Py_ssize_t bins = len(events), size = len(weights), i
        super().__init__(bins, 0, max_rounds, max_steps)
        self.arrays.append(spans)
        self.weights, self.odds, self.terms = self.hold(weights), self.zeros(size), self.zeros(size)
        self.scratch, self.solver = self.zeros(scratch_size(bins)), self.solver_for(bins)
        self.rates, self.trial, self.moved = self.zeros(bins), self.zeros(bins), self.zeros(bins)
        self.gradient, self.information = self.zeros(bins), self.hold(np.empty(bins * bins))
        self.scaled, self.step = self.zeros(3 * bins), self.zeros(bins)
        self.visited, self.risks = self.zeros(bins), self.hold(risks)
        self.held, self.sliding = <unsigned char*>self.zeros(bins), sliding
        self.whole = Observed(
            spans_of(spans), self.hold(events), self.hold(exposure), self.exposure
        )
        self.part = Observed(
            Spans(
                size, bins, <int*>self.zeros(size), <int*>self.zeros(size), self.zeros(size),
                self.zeros(size), self.zeros(bins),
            ),
            self.zeros(bins), self.zeros(bins), self.zeros(bins),
        )
        scatter(self.whole.spans, self.hold(weights * risks), self.exposure, self.scratch)
        cdef double time = 0  # with each event in the middle of its interval
        for i in range(bins):
            time += self.whole.exposure[i] + self.exposure[i] / 2
            self.exposure[i] += self.whole.exposure[i]
        self.pooled = (events.sum() + weights.sum()) / time
        for i in range(bins):
            self.level[i] = log(self.pooled) if self.pooled else 0

    cdef int set_odds(self, Observed* data, const double* rates) except -1 nogil:
        cdef Py_ssize_t i
        integrate(data.spans, rates, self.odds, self.scratch)
        for i in range(data.spans.size):
            self.odds[i] *= self.risks[i]
        odds_all(data.spans.size, self.odds)
        self.current = False
        return spend(&self.work, 8 * (data.spans.size + data.spans.bins))

    cdef int move_to(self, const double* level) except -1 nogil:
        """Set the bins' rates and the odds, unless they stand at these log rates already."""
        if not (self.current and memcmp(level, self.visited, self.bins * sizeof(double)) == 0):
            self.rates_at(level, self.rates)
            self.set_odds(&self.whole, self.rates)
            memcpy(self.visited, level, self.bins * sizeof(double))
            self.current = True
        return 0

    # The next three need the odds of the same rates.

    cdef double value(self, Observed* data, const double* rates) noexcept nogil:
        cdef double* terms = self.terms
        cdef double* odds = self.odds
        cdef double total = -dot(data.spans.bins, data.exposure, rates)
        cdef Py_ssize_t i, impossible = 0
        for i in range(data.spans.bins):
            if data.events[i] > 0:
                total += data.events[i] * log(rates[i])
        for i in range(data.spans.size):
            terms[i] = 1 + odds[i]
            impossible += odds[i] > 1e149  # the interval has no hazard at all
        log_all(data.spans.size, terms)
        return -INFINITY if impossible else total - dot(data.spans.size, self.weights, terms)

    cdef void expect(self, Observed* data, const double* rates, double* events) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(data.spans.size):
            self.terms[i] = self.weights[i] * self.risks[i] * (1 + self.odds[i])
        scatter(data.spans, self.terms, events, self.scratch)
        for i in range(data.spans.bins):
            events[i] = data.events[i] + rates[i] * events[i]

    cdef void differentiate(self, Observed* data, const double* rates) noexcept nogil:
        cdef Py_ssize_t i, size = data.spans.bins
        cdef double rate
        for i in range(data.spans.size):
            self.terms[i] = self.weights[i] * self.risks[i] * self.odds[i]
        scatter(data.spans, self.terms, self.gradient, self.scratch)
        for i in range(data.spans.size):
            self.terms[i] *= self.risks[i] * (1 + self.odds[i])
        cross_products(data.spans, self.terms, self.information, self.scratch)
        for i in range(size):
            self.gradient[i] += data.events[i] / max(rates[i], 1e-150) - data.exposure[i]
            rate = max(rates[i], 1e-100)
            self.information[i * size + i] += data.events[i] / (rate * rate)

    cdef int complete(self, const double* level) except -1 nogil:
        self.move_to(level)
        self.expect(&self.whole, self.rates, self.events)
        return 0

    cdef double log_likelihood(self, const double* level) except? -1 nogil:
        self.move_to(level)
        return self.value(&self.whole, self.rates)

    cdef bint begin(self, double penalty) except -1 nogil:
        if not (self.pooled and self.bins > 1):
            return False
        self.iterate(penalty, True)
        return True

    cdef Py_ssize_t keep(self, const unsigned char* kept) noexcept nogil:
        """Set `part` to the segments between the kept cuts, and count them."""
        merge(self.whole.spans, kept, &self.part.spans, self.scratch)
        sum_segments(self.bins, kept, self.whole.events, self.part.events)
        sum_segments(self.bins, kept, self.whole.exposure, self.part.exposure)
        return sum_segments(self.bins, kept, self.whole.covered, self.part.covered)

    cdef double newton_step(self, const double* rates) except? -1 nogil:
        """Set `step`, which leaves no rate of `part` negative. Returns the slope along it."""
        cdef Py_ssize_t size = self.part.spans.bins, i, j
        cdef double* scale = self.scaled
        cdef double* slopes = self.scaled + size
        cdef double* place = self.scaled + 2 * size
        cdef double least
        self.differentiate(&self.part, rates)
        for i in range(size):
            least = self.part.covered[i] * 1e-6 / max(rates[i], self.pooled)
            scale[i] = 1 / sqrt(max(self.information[i * size + i], least))
            slopes[i], place[i] = self.gradient[i] * scale[i], rates[i] / scale[i]
        for i in range(size):
            for j in range(size):
                self.information[i * size + j] *= scale[i] * scale[j]
            self.information[i * size + i] += 1e-9  # for rates that the visits cannot separate
        bounded_step(&self.solver, size, self.information, slopes, place, self.held, self.step)
        for i in range(size):
            self.step[i] = self.step[i] * scale[i] if place[i] + self.step[i] > 0 else -rates[i]
        return dot(size, self.gradient, self.step)

    cdef bint climb(self, double* rates, double* value) except -1 nogil:
        """Maximise over the rates of `part`."""
        cdef Observed* data = &self.part
        cdef Py_ssize_t size = data.spans.bins, i, _attempt
        cdef double promise, share, before
        self.set_odds(data, rates)
        for _attempt in range(self.max_steps):
            # An EM step leaps where Newton only doubles a rate that is far too small.
            self.expect(data, rates, self.trial)
            for i in range(size):
                rates[i] = self.trial[i] / data.covered[i]
            self.set_odds(data, rates)
            value[0] = before = self.value(data, rates)
            if not data.spans.size:
                return True
            promise, share = self.newton_step(rates), 1
            while True:
                for i in range(size):
                    self.trial[i] = max(rates[i] + share * self.step[i], 0.0)
                self.set_odds(data, self.trial)
                value[0] = self.value(data, self.trial)
                if share <= 1e-10 or value[0] >= before - 1e-13 * fabs(before):
                    break
                share /= 2
            memcpy(rates, self.trial, size * sizeof(double))
            if promise < 1e-13 * (1 + fabs(before)):
                return True
        return False

    cdef double forecast(self, const double* rates) except? -1 nogil:
        """Return about the maximum on `part`, from the slope and curvature at given rates."""
        cdef Py_ssize_t i
        for i in range(self.part.spans.bins):
            self.trial[i] = max(rates[i], 1e-3 * self.pooled)
        self.set_odds(&self.part, self.trial)
        cdef double here = self.value(&self.part, self.trial)
        return here + 0.6 * self.newton_step(self.trial)

    cdef bint slide(
        self, unsigned char* kept, Py_ssize_t cut, Py_ssize_t to, double* rates, double* value
    ) except -1 nogil:
        """Move a cut to a free candidate, if that raises the likelihood."""
        cdef double reached = 0
        if not 0 <= to < self.bins - 1 or kept[to]:
            return False
        kept[cut], kept[to] = 0, 1
        cdef size_t size = self.keep(kept) * sizeof(double)
        if self.forecast(rates) > value[0]:
            memcpy(self.moved, rates, size)
            if self.climb(self.moved, &reached) and reached > value[0] + 1e-3:
                memcpy(rates, self.moved, size)
                value[0] = reached
                return True
        kept[cut], kept[to] = 1, 0
        return False

    cdef bint maximise(self, unsigned char* kept, double* theta, double* value) except -1 nogil:
        """Fit, and slide up to ten cuts.

        Intervals blur a jump over several bins, and the reweighting fuses those before it can
        tell where the jump is. Exact times need no such help.
        """
        cdef Py_ssize_t i, cut = 0, direction, count = 0
        for i in range(self.bins):
            if i == 0 or kept[i - 1]:
                theta[count] = self.level[i]
                count += 1
        exp_all(self.keep(kept), theta)
        cdef bint converged = self.climb(theta, value)
        cdef bint moved = self.sliding and self.whole.spans.size > 0 and count <= 11
        while moved:
            moved, cut = False, 0
            while cut < self.bins - 1:
                for direction in range(-1, 2, 2):
                    while kept[cut] and self.slide(kept, cut, cut + direction, theta, value):
                        moved, converged, cut = True, True, cut + direction
                cut += 1
        return converged

    def derivatives(self, const double[::1] rates):
        """Return the log-likelihood, its gradient, the information and the E-step's events."""
        cdef Py_ssize_t bins = self.bins
        self.set_odds(&self.whole, &rates[0])
        self.differentiate(&self.whole, &rates[0])
        self.expect(&self.whole, &rates[0], self.events)
        return (
            self.value(&self.whole, &rates[0]),
            np.array(<double[:bins]>self.gradient),
            np.array(<double[:bins, :bins]>self.information),
            np.array(<double[:bins]>self.events),
        )
