"""A log hazard that is a smooth trend, plus given columns such as jumps, plus noise in each bin.

The trend is a line whose slope wanders as Brownian motion, with the variance `bend` per unit of x.
The Poisson likelihood is replaced by a normal one at its mode (Laplace), so a Kalman filter gives
the marginal likelihood in time linear in the bins. Each column goes through the same filter, and
its coefficient, which has a normal prior, is integrated out afterwards.

A jump is a shock to the level. One pass backwards therefore gives the score and the information of
a further jump at every place at once (de Jong and Penzer, 1998).
"""

from libc.math cimport INFINITY, exp, log, sqrt

from signals cimport spend

import numpy as np

cdef double LEVEL_VARIANCE = 25  # of the log hazard in the first bin, about the pooled rate
cdef double LEAST_WEIGHT = 1e-7  # a smaller one would round the level away
cdef double LEAST_NOISE = 1e-8  # keeps the filter's variances positive with billions of events


cdef class TrendFilter:
    """The model of one table, whose exposure is scaled so that the pooled rate is 1.

    `columns` has a row for each column, scaled so that its coefficient has the prior variance 1.
    After `fit`, the other methods refer to the model that was fitted.
    """

    cdef const double[::1] events, exposure, x
    cdef const double[:, ::1] columns
    cdef double[:, ::1] surprises, factor
    cdef double[::1] ceiling, weight, response, precision, level_gain, slope_gain, pull, sizes
    cdef double bend, slope_variance, noise, log_determinant
    cdef Py_ssize_t bins, count, work
    cdef readonly bint converged

    def __init__(self, const double[::1] events, const double[::1] exposure):
        cdef Py_ssize_t i
        self.events, self.exposure, self.bins = events, exposure, events.shape[0]
        if exposure.shape[0] != self.bins or self.bins < 2:
            raise ValueError("There must be at least two bins, each with events and exposure.")
        self.ceiling, self.weight, self.response, self.precision = np.empty((4, self.bins))
        self.level_gain, self.slope_gain, self.pull = np.empty((3, self.bins))
        for i in range(self.bins):
            self.ceiling[i] = log((events[i] + 1) / exposure[i])
        self.count = -1
        self.surprises = np.empty((0, self.bins))

    cdef inline double step(self, Py_ssize_t i) noexcept nogil:
        return self.x[i + 1] - self.x[i] if i + 1 < self.bins else 0

    cdef void find_gains(self, const double* level) noexcept nogil:
        """Make the normal approximation at a level, and run the filter's variances."""
        cdef double own = LEVEL_VARIANCE, mixed = 0, slope = self.slope_variance
        cdef double expected, error, inverse, d, product = 1
        cdef Py_ssize_t i
        self.log_determinant = 0
        for i in range(self.bins):
            expected = self.exposure[i] * exp(min(level[i], 600.0))
            self.weight[i] = max(expected, LEAST_WEIGHT)
            self.response[i] = level[i] + (self.events[i] - expected) / self.weight[i]
            error = 1 / self.weight[i] + self.noise
            self.precision[i] = inverse = 1 / (own + error)
            product *= (own + error) * self.weight[i]
            if product > 1e100:
                self.log_determinant, product = self.log_determinant + log(product), 1
            d = self.step(i)
            self.level_gain[i], self.slope_gain[i] = (own + d * mixed) * inverse, mixed * inverse
            slope = max(slope - mixed * mixed * inverse, 0.0)
            own, mixed = own * error * inverse, mixed * error * inverse
            own = max(own + d * (2 * mixed + d * (slope + self.bend * d / 3)), 0.0)
            mixed += d * (slope + self.bend * d / 2)
            slope += self.bend * d
        self.log_determinant += log(product)

    cdef void forwards(self, const double* values, double* surprises) noexcept nogil:
        """Give each value less its forecast from those before it."""
        cdef double level = 0, slope = 0, surprise
        cdef Py_ssize_t i
        for i in range(self.bins):
            surprises[i] = surprise = values[i] - level
            level += self.step(i) * slope + self.level_gain[i] * surprise
            slope += self.slope_gain[i] * surprise

    cdef void backwards(self, double* values) noexcept nogil:
        """Turn surprises into the inverse covariance, without columns, times the values."""
        cdef double level = 0, slope = 0
        cdef Py_ssize_t i
        for i in range(self.bins - 1, -1, -1):
            values[i] = (
                values[i] * self.precision[i]
                - self.level_gain[i] * level - self.slope_gain[i] * slope
            )
            slope += self.step(i) * level
            level += values[i]

    cdef double inner(self, const double* first, const double* second) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.bins):
            total += first[i] * second[i] * self.precision[i]
        return total

    cdef void factorise(self) noexcept nogil:
        """Filter the columns, and make them orthonormal under the posterior (Cholesky)."""
        cdef Py_ssize_t i, j, k
        cdef double total
        for j in range(self.count):
            self.forwards(&self.columns[j, 0], &self.surprises[j, 0])
            for k in range(j + 1):
                total = self.inner(&self.surprises[j, 0], &self.surprises[k, 0])
                for i in range(k):
                    total -= self.factor[j, i] * self.factor[k, i]
                self.factor[j, k] = total / self.factor[k, k] if k < j else sqrt(1 + max(total, 0))
            self.log_determinant += 2 * log(self.factor[j, j])

    cdef void solve(self, const double* values, double* pull, double* sizes) noexcept nogil:
        """Give the whole inverse covariance times some values, and the columns' coefficients."""
        cdef Py_ssize_t i, j
        self.forwards(values, pull)
        for j in range(self.count):
            sizes[j] = self.inner(&self.surprises[j, 0], pull)
            for i in range(j):
                sizes[j] -= self.factor[j, i] * sizes[i]
            sizes[j] /= self.factor[j, j]
        for j in range(self.count - 1, -1, -1):
            for i in range(j + 1, self.count):
                sizes[j] -= self.factor[i, j] * sizes[i]
            sizes[j] /= self.factor[j, j]
            for i in range(self.bins):
                pull[i] -= sizes[j] * self.surprises[j, i]
        self.backwards(pull)

    cdef double newton_step(self, double* level) noexcept nogil:
        """Move towards the mode, but no bin far above its own rate. Returns the gain promised."""
        cdef double share = 1, promise = 0, move, room
        cdef Py_ssize_t i
        for i in range(self.bins):
            move = self.response[i] - self.pull[i] / self.weight[i] - level[i]
            room = max(self.ceiling[i] - level[i], 0.0) + 1
            if share * move > room:
                share = room / move
            promise += self.weight[i] * move * move
        for i in range(self.bins):
            level[i] += share * (self.response[i] - self.pull[i] / self.weight[i] - level[i])
        return promise if share == 1 else INFINITY

    cdef double evidence(self, const double* level) noexcept nogil:
        cdef double total = -self.log_determinant, events, excess
        cdef Py_ssize_t i
        for i in range(self.bins):
            events, excess = self.events[i], level[i] - self.ceiling[i]
            total += 2 * (events * (excess + 1) - (events + 1) * exp(min(excess, 600.0)))
            total -= self.pull[i] * level[i]
        return total

    def fit(
        self,
        const double[::1] x,
        const double[:, ::1] columns,
        double slope_variance,
        double bend,
        double scatter,
        double[::1] level,
        int max_steps,
    ):
        """Move `level`, the log rates with their noise, to the mode, and return the evidence.

        That is twice the log marginal likelihood, up to a constant of the table. With no steps,
        the approximation is made at the level as it is, and the evidence has no meaning.
        """
        cdef Py_ssize_t _step
        if not x.shape[0] == columns.shape[1] == level.shape[0] == self.bins:
            raise ValueError("Each array needs a value for each bin.")
        self.x, self.columns, self.count = x, columns, columns.shape[0]
        self.slope_variance, self.bend = slope_variance, bend
        self.noise, self.converged = scatter * scatter + LEAST_NOISE, False
        if self.count >= self.surprises.shape[0]:
            self.surprises = np.empty((2 * self.count + 1, self.bins))
            self.factor = np.empty((2 * self.count + 1, 2 * self.count + 1))
            self.sizes = np.empty(2 * self.count + 1)
        with nogil:
            for _step in range(max(max_steps, 1)):
                self.find_gains(&level[0])
                self.factorise()
                self.solve(&self.response[0], &self.pull[0], &self.sizes[0])
                spend(&self.work, self.bins * (8 + self.count) ** 2)
                if max_steps and self.newton_step(&level[0]) < 0.05:
                    self.converged = True
                    break
        return self.evidence(&level[0])

    cdef int check_fitted(self) except -1:
        if self.count < 0:
            raise ValueError("No model has been fitted.")
        return 0

    def solution(self):
        """Return each bin's weight, its pull on the level, and the columns' coefficients.

        A bin's noise is its pull times the scatter squared.
        """
        self.check_fitted()
        return np.array(self.weight), np.array(self.pull), np.array(self.sizes[: self.count])

    def solve_each(self, const double[:, ::1] values):
        """Return the inverse covariance times each row of values, and the coefficients for each."""
        self.check_fitted()
        if values.shape[1] != self.bins:
            raise ValueError("Each row needs a value for each bin.")
        cdef double[:, ::1] pulls = np.empty((values.shape[0], self.bins))
        cdef double[:, ::1] sizes = np.empty((values.shape[0], self.count + 1))
        cdef Py_ssize_t row
        with nogil:
            for row in range(values.shape[0]):
                self.solve(&values[row, 0], &pulls[row, 0], &sizes[row, 0])
        return np.asarray(pulls), np.asarray(sizes)[:, : self.count]

    def scan(self, Py_ssize_t reach):
        """Return the score of a further jump at the start of each bin, and the information.

        Row k of the information pairs the jump at each bin with the one k bins earlier.
        """
        self.check_fitted()
        if reach < 0:
            raise ValueError("The reach must not be negative.")
        cdef double[::1] scores = np.empty(self.bins)
        cdef double[:, ::1] shared = np.zeros((reach + 1, self.bins))
        cdef double[:, ::1] known = np.array(self.surprises[: self.count + 1])
        cdef double own = 0, mixed = 0, slope = 0, total = 0, a, b, d, first, second
        cdef Py_ssize_t i, j, k
        with nogil:
            for i in range(self.bins - 1, -1, -1):
                scores[i] = total = total + self.pull[i]
                a, b, d = 1 - self.level_gain[i], -self.slope_gain[i], self.step(i)
                first, second = a * own + b * mixed, a * mixed + b * slope
                slope += d * (2 * mixed + d * own)
                own, mixed = self.precision[i] + a * first + b * second, d * first + second
                shared[0, i] = first = own
                second = mixed
                for k in range(1, min(reach, i) + 1):
                    first, second = (
                        (1 - self.level_gain[i - k]) * first - self.slope_gain[i - k] * second,
                        self.step(i - k) * first + second,
                    )
                    shared[k, i] = first
            # What the columns explain of a jump is no information on it.
            for j in range(self.count):
                self.backwards(&known[j, 0])
                for i in range(self.bins - 2, -1, -1):
                    known[j, i] += known[j, i + 1]
                for i in range(self.bins):
                    for k in range(j):
                        known[j, i] -= self.factor[j, k] * known[k, i]
                    known[j, i] /= self.factor[j, j]
                    for k in range(min(reach, i) + 1):
                        shared[k, i] -= known[j, i] * known[j, i - k]
        return np.asarray(scores), np.asarray(shared)
