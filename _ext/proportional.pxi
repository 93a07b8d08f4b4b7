# Proportional hazards on a step baseline, in memory that is linear in the rows.
#
# Given the coefficients b, the baseline sees only a table: the events, and the exposure weighted
# by exp(x b). With E the expected events and M the covariates' means per bin, the information on
# b is that within the bins, plus M E (M - F)'. F says how the log rates follow a change in b. For
# free segments it is the segment's mean; under a penalty P it solves (E + P) F' = E M', which is
# tridiagonal. That eliminates the baseline from the bordered Newton system.

from libc.math cimport INFINITY, fabs, log
from libc.string cimport memcpy, memset

from chain cimport delta_squared
from dense cimport Solver, free_step
from lanes cimport dot, exp_all
from signals cimport spend
from span_sums cimport Spans, integrate, scatter, scratch_size, spans_of
from tridiagonal cimport solve_chain

import numpy as np


cdef enum:
    BLOCK = 256  # rows at a time, so that their covariates stay in the cache
    LONGEST_STEP = 5  # in any row's log hazard ratio
    PATIENCE = 25  # steps, once some row's log hazard ratio has passed
    ABSURD = 36  # where the other rows are lost in rounding


cdef struct Point:
    double* beta
    double* risk  # each row's weight times its hazard ratio
    double* exposure


cdef class Proportional(Walk):
    """One weighting of the rows. `covariates` has a row per term, centred and scaled."""

    cdef Spans spans
    cdef Solver solver
    cdef Point point, best, trial  # on the penalised path, and in a fit without penalty
    cdef Py_ssize_t rows
    cdef bint curved
    cdef public double tolerance
    cdef double highest  # log hazard ratio, in the latest weighing
    cdef double* ran_away  # the coefficients at which it became hopeless
    cdef readonly bint overflowed
    cdef double* covariates
    cdef double* weights
    cdef double* events
    cdef double* observed  # the covariates, summed over the events
    cdef double* unweighted
    cdef double* by_row
    cdef double* products
    cdef double* scratch
    cdef double* rates
    cdef double* expected
    cdef double* slack
    cdef double* curved_at
    cdef double* means
    cdef double* follow
    cdef double* within
    cdef double* information
    cdef double* gradient
    cdef double* step

    def __init__(
        self, spans, covariates, weights, events, observed, beta, int max_rounds, int max_steps
    ):
        cdef Py_ssize_t bins = len(events), terms = len(beta), rows = len(weights)
        super().__init__(bins, terms, max_rounds, max_steps)
        self.arrays.append(spans)
        self.spans, self.rows, self.tolerance = spans_of(spans), rows, 1e-6
        self.covariates, self.weights = self.hold(covariates.ravel()), self.hold(weights)
        self.events, self.observed = self.hold(events), self.hold(observed)
        self.point = Point(self.hold(np.array(beta)), self.zeros(rows), self.zeros(bins))
        self.best = Point(self.zeros(terms), self.zeros(rows), self.zeros(bins))
        self.trial = Point(self.zeros(terms), self.zeros(rows), self.zeros(bins))
        self.by_row, self.products = self.zeros(rows), self.zeros(rows)
        self.scratch, self.solver = self.zeros(scratch_size(bins)), self.solver_for(terms)
        self.unweighted, self.rates = self.zeros(bins), self.zeros(bins)
        self.expected, self.slack = self.zeros(bins), self.zeros(bins)
        self.means, self.follow = self.zeros(terms * bins), self.zeros(terms * bins)
        self.within, self.information = self.zeros(terms * terms), self.zeros(terms * terms)
        self.curved_at, self.gradient = self.zeros(terms), self.zeros(terms)
        self.step, self.ran_away = self.zeros(terms), self.zeros(terms)
        with nogil:
            scatter(self.spans, self.weights, self.unweighted, self.scratch)
            self.weigh(self.point)

    cdef int predict(self, const double* beta, double* linear) except -1 nogil:
        cdef Py_ssize_t term, i, rows = self.rows
        cdef double* column
        cdef double factor
        memset(linear, 0, rows * sizeof(double))
        for term in range(self.extra):
            column, factor = self.covariates + term * rows, beta[term]
            for i in range(rows):
                linear[i] += factor * column[i]
        return spend(&self.work, rows * (self.extra + 8) + self.bins)

    cdef int weigh(self, Point point) except -1 nogil:
        """Fill in the sums that depend on the coefficients alone."""
        cdef double* risk = point.risk
        cdef double least = INFINITY, most = 0
        cdef Py_ssize_t i
        self.predict(point.beta, risk)
        for i in range(self.rows):
            risk[i] = min(max(risk[i], -200.0), 200.0)
        exp_all(self.rows, risk)
        for i in range(self.rows):
            least, most = min(least, risk[i]), max(most, risk[i])
            risk[i] *= self.weights[i]
        self.highest = log(most)
        scatter(self.spans, risk, point.exposure, self.scratch)
        # Among very unequal risks, the running sum can cancel to less than is possible.
        for i in range(self.bins):
            point.exposure[i] = max(point.exposure[i], self.unweighted[i] * least)
        return 0

    cdef int differentiate(self, Point point, bint fresh) except -1 nogil:
        """Set the exact gradient at `rates`, and a curvature from here or near by."""
        cdef Py_ssize_t terms = self.extra, rows = self.rows, term, i
        integrate(self.spans, self.rates, self.by_row, self.scratch)
        for i in range(rows):
            self.by_row[i] *= point.risk[i]
        for i in range(self.bins):
            self.expected[i] = self.rates[i] * point.exposure[i]
        for term in range(terms):
            self.gradient[term] = (
                self.observed[term] - dot(rows, self.covariates + term * rows, self.by_row)
            )
            fresh |= fabs(self.curved_at[term] - point.beta[term]) > 0.05
        if fresh or not self.curved:
            self.sum_curvature(point)
        return 0

    cdef int sum_curvature(self, Point point) except -1 nogil:
        cdef Py_ssize_t terms = self.extra, rows = self.rows, bins = self.bins
        cdef Py_ssize_t term, other, i, block, size
        cdef double* products = self.products
        cdef double* column
        cdef double* means
        for term in range(terms):
            column, means = self.covariates + term * rows, self.means + term * bins
            for i in range(rows):
                products[i] = column[i] * point.risk[i]
            scatter(self.spans, products, means, self.scratch)
            for i in range(bins):
                means[i] /= point.exposure[i]
                self.scratch[i] = means[i] * self.expected[i]
            for other in range(term + 1):
                self.within[term * terms + other] = -dot(
                    bins, self.scratch, self.means + other * bins
                )
            spend(&self.work, 4 * rows + term * bins)
        block = 0
        while block < rows:
            size = min(<Py_ssize_t>BLOCK, rows - block)
            for term in range(terms):
                column = self.covariates + term * rows + block
                for i in range(size):
                    products[i] = column[i] * self.by_row[block + i]
                for other in range(term + 1):
                    self.within[term * terms + other] += dot(
                        size, products, self.covariates + other * rows + block
                    )
            block += size
            spend(&self.work, 16 * terms * terms)
        memcpy(self.curved_at, point.beta, terms * sizeof(double))
        self.curved = True
        return 0

    cdef void follow_segments(self, const unsigned char* kept) noexcept nogil:
        cdef Py_ssize_t bins = self.bins, term, start = 0, end, i
        cdef double total = 0, mean
        for end in range(1, bins + 1):
            total += self.expected[end - 1]
            if end == bins or kept[end - 1]:
                for term in range(self.extra):
                    mean = dot(end - start, self.means + term * bins + start, self.expected + start)
                    mean /= max(total, 1e-300)
                    for i in range(start, end):
                        self.follow[term * bins + i] = mean
                start, total = end, 0

    cdef void follow_penalty(self) noexcept nogil:
        cdef Py_ssize_t bins = self.bins, term, i
        cdef double* follow
        for term in range(self.extra):
            follow = self.follow + term * bins
            for i in range(bins):
                follow[i] = self.means[term * bins + i] * self.expected[i]
            if solve_chain(bins, self.expected, self.slack, follow, self.scratch, NULL) < 0:
                memcpy(follow, self.means + term * bins, bins * sizeof(double))

    cdef int eliminate(self, bint segments) except -1 nogil:
        """Set the information on the coefficients, given how the log rates follow them."""
        cdef Py_ssize_t terms = self.extra, bins = self.bins, term, other, i
        cdef double* offsets = self.scratch
        cdef double between
        for term in range(terms):
            for i in range(bins):
                offsets[i] = self.means[term * bins + i] - self.follow[term * bins + i]
                offsets[i] *= self.expected[i]
            for other in range(term + 1):
                between = dot(bins, offsets, self.means + other * bins)
                if segments:  # 0 but for rounding, which it cancels
                    between -= dot(bins, offsets, self.follow + other * bins)
                between += self.within[term * terms + other]
                self.information[term * terms + other] = between
                self.information[other * terms + term] = between
                self.overflowed |= not fabs(between) < INFINITY
            self.overflowed |= not fabs(self.gradient[term]) < INFINITY
            spend(&self.work, term * bins)
        self.hopeless |= self.overflowed
        return 0

    cdef double newton_step(self) except -1 nogil:
        """Set `step`, and return its length."""
        cdef double length = 0, reach = 0
        cdef Py_ssize_t i
        free_step(&self.solver, self.extra, self.information, self.gradient, self.step)
        for i in range(self.extra):
            length = max(length, fabs(self.step[i]))
        if length > 0.1:
            self.predict(self.step, self.products)
            for i in range(self.rows):
                reach = max(reach, fabs(self.products[i]))
        if reach > LONGEST_STEP:
            for i in range(self.extra):
                self.step[i] *= LONGEST_STEP / reach
            length *= LONGEST_STEP / reach
        return length

    cdef bint gives_up(self, Point point, bint stuck) noexcept nogil:
        if stuck and self.highest > ABSURD and not self.hopeless:
            memcpy(self.ran_away, point.beta, self.extra * sizeof(double))
            self.hopeless = True
        return self.hopeless

    @property
    def runaway(self):
        """The coefficients that grew without end, if the fit was given up for that."""
        if self.hopeless and not self.overflowed:
            return np.array(<double[:self.extra]>self.ran_away)

    cdef bint alternate(self, double penalty, bint plain) except -1 nogil:
        """Fit the table, and take a joint Newton step, until that is too short to matter."""
        cdef double* level = self.level
        cdef double jump, shift = 0, previous = 0
        cdef Py_ssize_t count, term, i
        cdef bint settled
        for count in range(self.max_steps):
            settled = self.fit_table(self.events, self.point.exposure, penalty, plain, level)
            for i in range(self.bins - 1):
                jump = level[i + 1] - level[i]
                self.slack[i] = (1 if plain else jump * jump + delta_squared()) / penalty
            self.rates_at(level, self.rates)
            self.differentiate(self.point, count > 3)
            self.follow_penalty()
            self.eliminate(False)
            if self.gives_up(self.point, count >= PATIENCE or not settled):
                return False
            if self.newton_step() < 1e-5:
                return settled
            for term in range(self.extra):
                self.point.beta[term] += self.step[term]
            self.weigh(self.point)
            for i in range(self.bins):
                # Fused bins must move as one, or rounding would part them again.
                if i == 0 or level[i] != previous:
                    shift, previous = 0, level[i]
                    for term in range(self.extra):
                        shift += self.step[term] * self.follow[term * self.bins + i]
                level[i] -= shift
        return False

    cdef bint begin(self, double penalty) except -1 nogil:
        cdef double events = 0, exposure = 0
        cdef Py_ssize_t i
        for i in range(self.bins):
            events, exposure = events + self.events[i], exposure + self.point.exposure[i]
        if not (self.bins > 1 and events > 0):
            return False
        for i in range(self.bins):
            self.level[i] = log(events / exposure)
        self.alternate(penalty, True)
        return True

    cdef bint settle(self, double penalty) except -1 nogil:
        return self.alternate(penalty, False)

    cdef double profile(self, Point point, const unsigned char* kept, double* rates) noexcept nogil:
        """Return the log-likelihood at the best rates, which go by segment and by bin."""
        cdef double* events = self.scratch
        cdef double value = dot(self.extra, self.observed, point.beta)
        cdef Py_ssize_t i, count = sum_segments(self.bins, kept, self.events, events)
        sum_segments(self.bins, kept, point.exposure, self.rates)
        for i in range(count):
            rates[i] = events[i] / self.rates[i]
            if events[i] > 0:
                value += events[i] * (log(rates[i]) - 1)
        count = 0
        for i in range(self.bins):
            self.rates[i] = rates[count]
            count += kept[i]
        return value

    cdef bint maximise(self, unsigned char* kept, double* theta, double* value) except -1 nogil:
        cdef Py_ssize_t terms = self.extra, count, term, _halving
        cdef double reached = 0
        memcpy(theta, self.point.beta, terms * sizeof(double))
        memcpy(self.best.beta, self.point.beta, terms * sizeof(double))
        memcpy(self.best.risk, self.point.risk, self.rows * sizeof(double))
        memcpy(self.best.exposure, self.point.exposure, self.bins * sizeof(double))
        value[0] = self.profile(self.best, kept, theta + terms)
        for count in range(self.max_steps):
            self.differentiate(self.best, count > 3)
            self.follow_segments(kept)
            self.eliminate(True)
            if self.gives_up(self.best, count >= PATIENCE):
                return False
            if self.newton_step() < self.tolerance:
                return True
            for _halving in range(30):
                for term in range(terms):
                    self.trial.beta[term] = theta[term] + self.step[term]
                    self.step[term] /= 2
                self.weigh(self.trial)
                reached = self.profile(self.trial, kept, theta + terms)
                if reached >= value[0] - 1e-13 * (1 + fabs(value[0])):
                    break
            self.best, self.trial, value[0] = self.trial, self.best, reached
            memcpy(theta, self.best.beta, terms * sizeof(double))
        return False

    def curvature(self, flags, const double[::1] beta):
        """Return the exact information with the segments' rates left free, and the exposure."""
        cdef unsigned char[::1] kept = np.append(flags, False).astype(np.uint8)
        cdef Py_ssize_t terms = self.extra, term
        with nogil:
            for term in range(terms):
                self.best.beta[term] = beta[term]
            self.weigh(self.best)
            self.profile(self.best, &kept[0], self.slack)
            self.differentiate(self.best, True)
            self.follow_segments(&kept[0])
            self.eliminate(True)
        information = np.array(<double[:terms * terms + 1]>self.information)[:terms * terms]
        return information.reshape(terms, terms), np.array(<double[:self.bins]>self.best.exposure)
