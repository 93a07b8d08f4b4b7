# A marker that follows a line of the subject's own, and a hazard that follows the marker.
#
# The line's level and slope are integrated out by Gauss–Hermite quadrature around their mode.
# The slope takes one value along a row of nodes, so the integrals over time are needed once a
# row. The derivatives are Louis's: the mean of those of the complete data, less the covariance
# of their scores.
#
# The level is normal. Given the level, the slope is normal around a mean that `lean`s with it.

from libc.math cimport INFINITY, exp, expm1, fabs, log, sqrt
from libc.string cimport memset

from lanes cimport dot, exp_all
from signals cimport spend

import numpy as np


cdef enum:  # the parameters that follow the coefficients
    ASSOCIATION, LEVEL, SLOPE, LEAN, LOG_LEVEL_SD, LOG_SLOPE_SD, LOG_NOISE_SD, OWN

cdef enum:
    NODES = 9  # along each axis
    CELLS = NODES * NODES
    SCORES = OWN + 1  # the last is that of the log hazard ratio

cdef double LOG_2PI = 1.8378770664093453
cdef double[NODES] NODE, LOG_WEIGHT
_nodes, _weights = np.polynomial.hermite_e.hermegauss(NODES)
NODE[:], LOG_WEIGHT[:] = _nodes, np.log(_weights) + _nodes**2 / 2


cdef struct Subject:
    double time
    double event
    double visits
    double mean_time  # this and the rest describe the visits
    double mean_value
    double time_time  # sums of products, around the means
    double time_value
    double value_value


cdef struct Moments:  # of time, under the baseline hazard times exp(growth * time)
    double total
    double first
    double second


cdef struct Bell:  # a normal law for the slope, and for the level given the slope
    double level
    double slope
    double level_sd
    double slope_sd
    double lean


cdef class Joint(Climber):
    """Takes a models.joint.likelihood.Courses, whose `records` have the columns of a Subject."""

    cdef Py_ssize_t subjects, bins, reach
    cdef Subject* records
    cdef Subject one  # the subject in hand, who reaches into `reach` segments
    cdef double log_ratio, level_precision, slope_precision, noise_precision
    cdef const double* own
    cdef const double* rates
    cdef double* covariates
    cdef double* weights
    cdef double* edges
    cdef double* times  # by row of nodes and segment: the integral of exp(growth * time)
    cdef double* timed  # the same, times time
    cdef double* exposure
    cdef Moments[NODES] moments
    cdef double[NODES] slopes_at
    cdef double[CELLS] levels_at, risks_at, shares
    cdef double[SCORES] means

    def __init__(self, courses):
        cdef Py_ssize_t extra = len(courses.observed) + OWN, bins = len(courses.events)
        super().__init__(courses.events, courses.observed, extra, extra)
        self.subjects, self.bins = len(courses.weights), bins
        self.records = <Subject*>self.hold(courses.records.ravel())
        self.covariates = self.hold(courses.covariates.ravel())
        self.weights = self.hold(courses.weights)
        self.edges = self.hold(np.concatenate([[0], courses.cuts, [np.inf]]))
        self.times, self.timed = self.zeros(NODES * bins), self.zeros(NODES * bins)
        self.exposure = self.zeros(bins)
        self.roughness = 1e-6 * np.abs(courses.weights).sum()

    cdef void take_parameters(self, const double* theta) noexcept nogil:
        self.own, self.rates = theta + self.terms, theta + self.extra
        self.level_precision = exp(-2 * self.own[LOG_LEVEL_SD])
        self.slope_precision = exp(-2 * self.own[LOG_SLOPE_SD])
        self.noise_precision = exp(-2 * self.own[LOG_NOISE_SD])

    cdef Moments integrate_row(self, double slope, Py_ssize_t row) noexcept nogil:
        cdef double growth = self.own[ASSOCIATION] * slope, height = 1
        cdef double start, width, z, rise, plain, once, twice
        cdef double* times = self.times + row * self.bins
        cdef double* timed = self.timed + row * self.bins
        cdef Moments sums = Moments(0, 0, 0)
        cdef Py_ssize_t j
        growth = min(growth, 200 / max(self.one.time, 1e-300))
        for j in range(self.reach):
            start = self.edges[j]
            width = min(self.edges[j + 1], self.one.time) - start
            z = growth * width
            if fabs(z) < 0.02:
                twice = 1. / 3 + z * (1. / 4 + z * (0.1 + z * (1. / 36 + z * (1. / 168))))
                once = 0.5 + z * (1. / 3 + z * (1. / 8 + z * (1. / 30 + z * (1. / 144))))
                plain = 1 + z * (0.5 + z * (1. / 6 + z * (1. / 24 + z * (1. / 120 + z / 720))))
                rise = 1 + z * plain
            else:
                plain = expm1(z) / z
                rise = 1 + z * plain
                once = (rise - plain) / z
                twice = (rise - 2 * once) / z
            times[j] = height * width * plain
            once *= height * width * width
            timed[j] = start * times[j] + once
            twice = start * (timed[j] + once) + twice * height * width * width * width
            sums.total += self.rates[j] * times[j]
            sums.first += self.rates[j] * timed[j]
            sums.second += self.rates[j] * twice
            height *= rise
        return sums

    cdef inline double scatter(self, double slope) noexcept nogil:
        """Return the squared distances from the visits to a line through their mean."""
        return self.one.value_value + slope * (slope * self.one.time_time - 2 * self.one.time_value)

    cdef Bell mode(self) noexcept nogil:
        """Find the top of the integrand, which is log-concave, from that of the visits alone."""
        cdef Subject* one = &self.one
        cdef double link = self.own[ASSOCIATION], lean = self.own[LEAN]
        cdef double level = self.own[LEVEL], slope = self.own[SLOPE]
        cdef double seen = one.visits * self.noise_precision, prior = self.slope_precision
        cdef double miss, off, risk, up, tilt, a = 1, b = 0, c = 1, step, turn, reach
        cdef Moments sums = Moments(0, 0, 0)
        cdef int attempt
        for attempt in range(200):
            if attempt:
                sums = self.integrate_row(slope, 0)
            risk = link * exp(min(self.log_ratio + link * level, 200.0))
            miss = seen * (one.mean_value - level - slope * one.mean_time)
            off = prior * (slope - self.own[SLOPE] - lean * (level - self.own[LEVEL]))
            up = miss + lean * off - self.level_precision * (level - self.own[LEVEL])
            up += link * one.event - risk * sums.total
            tilt = self.noise_precision * (one.time_value - slope * one.time_time) - off
            tilt += miss * one.mean_time + link * one.event * one.time - risk * sums.first
            a = seen + self.level_precision + lean * lean * prior + link * risk * sums.total
            b = seen * one.mean_time - lean * prior + link * risk * sums.first
            c = seen * one.mean_time * one.mean_time + self.noise_precision * one.time_time
            c += prior + link * risk * sums.second
            c = max(c - b * b / a, 1e-14 * c)
            turn = (tilt - b / a * up) / c
            step = (up - b * turn) / a
            reach = fabs(link) * max(fabs(step), fabs(step + turn * one.time)) if attempt else 0
            level, slope = level + step / max(reach, 1.0), slope + turn / max(reach, 1.0)
            if attempt and not reach > 1e-4:
                break
        return Bell(level, slope, 1 / sqrt(a), 1 / sqrt(c), -b / a)

    cdef double integrate_subject(self, Py_ssize_t i, const double* theta) noexcept nogil:
        """Place the nodes, set each one's share of the posterior, and return the log integral."""
        cdef double link = self.own[ASSOCIATION], top = -INFINITY, total = 0, level, slope, u, off
        cdef Py_ssize_t row, column, at
        self.one, self.reach = self.records[i], 1
        while self.edges[self.reach] < self.one.time:
            self.reach += 1
        self.log_ratio = dot(self.terms, self.covariates + i * self.terms, theta)
        cdef Bell bell = self.mode()
        for row in range(NODES):
            self.slopes_at[row] = slope = bell.slope + bell.slope_sd * NODE[row]
            self.moments[row] = self.integrate_row(slope, row)
            for column in range(NODES):
                level = bell.level + bell.lean * (slope - bell.slope) + bell.level_sd * NODE[column]
                self.levels_at[row * NODES + column] = level
                self.risks_at[row * NODES + column] = min(self.log_ratio + link * level, 200.0)
        exp_all(CELLS, self.risks_at)
        cdef Subject one = self.one
        cdef double mean = self.own[LEVEL], lean = self.own[LEAN], noise = self.noise_precision
        cdef double precision = self.level_precision, prior = self.slope_precision
        cdef double common, centre, gained, miss
        cdef double* shares = self.shares
        for row in range(NODES):
            slope, gained = self.slopes_at[row], self.moments[row].total
            centre = slope - self.own[SLOPE]
            common = LOG_WEIGHT[row] + link * one.event * slope * one.time
            common -= noise * self.scatter(slope) / 2
            for column in range(NODES):
                at = row * NODES + column
                level = self.levels_at[at]
                u, miss = level - mean, one.mean_value - level - slope * one.mean_time
                off = centre - lean * u
                shares[at] = (
                    common + LOG_WEIGHT[column] + link * one.event * level
                    - self.risks_at[at] * gained
                    - (noise * one.visits * miss * miss + precision * u * u + prior * off * off) / 2
                )
        for at in range(CELLS):
            top = max(top, shares[at])
        for at in range(CELLS):
            shares[at] -= top
        exp_all(CELLS, shares)
        for at in range(CELLS):
            total += shares[at]
        common = 1 / total
        for at in range(CELLS):
            shares[at] = shares[at] * common if shares[at] > 1e-30 else 0
        return (
            top + log(total * bell.level_sd * bell.slope_sd) - LOG_2PI
            - self.own[LOG_LEVEL_SD] - self.own[LOG_SLOPE_SD]
            - self.one.visits * (self.own[LOG_NOISE_SD] + LOG_2PI / 2)
        )

    cdef void set_scores(self, double* scores, double* bends) noexcept nogil:
        """Set the complete data's scores, a run of nodes for each, and their mean information."""
        cdef double lean = self.own[LEAN], prior = self.slope_precision, mean = self.own[LEVEL]
        cdef double precision = self.level_precision, noise = self.noise_precision
        cdef double level, slope, u, off, pull, marked, risk, miss, centre, scatter
        cdef double[CELLS] us, marks, curved
        cdef const double* shares = self.shares
        cdef Subject one = self.one
        cdef Moments sums
        cdef Py_ssize_t row, at
        for row in range(NODES):
            sums, slope = self.moments[row], self.slopes_at[row]
            centre, scatter = slope - self.own[SLOPE], self.scatter(slope)
            for at in range(row * NODES, (row + 1) * NODES):
                level, risk = self.levels_at[at], self.risks_at[at]
                u, miss = level - mean, one.mean_value - level - slope * one.mean_time
                off = centre - lean * u
                pull, marked = prior * off, risk * (level * sums.total + slope * sums.first)
                us[at], marks[at] = u, marked
                curved[at] = level * marked + slope * risk * (
                    level * sums.first + slope * sums.second
                )
                scores[ASSOCIATION * CELLS + at] = one.event * (level + slope * one.time) - marked
                scores[LEVEL * CELLS + at] = precision * u - lean * pull
                scores[SLOPE * CELLS + at], scores[LEAN * CELLS + at] = pull, pull * u
                scores[LOG_LEVEL_SD * CELLS + at] = precision * u * u - 1
                scores[LOG_SLOPE_SD * CELLS + at] = pull * off - 1
                scores[LOG_NOISE_SD * CELLS + at] = (
                    noise * (one.visits * miss * miss + scatter) - one.visits
                )
                scores[OWN * CELLS + at] = -risk * sums.total
        for at in range(SCORES):
            self.means[at] = dot(CELLS, shares, scores + at * CELLS)
        u, pull = dot(CELLS, shares, us), self.means[SLOPE]
        memset(bends, 0, SCORES * SCORES * sizeof(double))
        bends[ASSOCIATION * SCORES + ASSOCIATION] = dot(CELLS, shares, curved)
        bends[LEVEL * SCORES + LEVEL] = precision + lean * lean * prior
        bends[SLOPE * SCORES + LEVEL] = -lean * prior
        bends[SLOPE * SCORES + SLOPE] = prior
        bends[LEAN * SCORES + LEVEL] = pull - lean * u * prior
        bends[LEAN * SCORES + SLOPE] = u * prior
        bends[LEAN * SCORES + LEAN] = (self.means[LOG_LEVEL_SD] + 1) / precision * prior
        bends[LOG_LEVEL_SD * SCORES + LEVEL] = 2 * precision * u
        bends[LOG_LEVEL_SD * SCORES + LOG_LEVEL_SD] = 2 * (self.means[LOG_LEVEL_SD] + 1)
        bends[LOG_SLOPE_SD * SCORES + LEVEL] = -2 * lean * pull
        bends[LOG_SLOPE_SD * SCORES + SLOPE] = 2 * pull
        bends[LOG_SLOPE_SD * SCORES + LEAN] = 2 * self.means[LEAN]
        bends[LOG_SLOPE_SD * SCORES + LOG_SLOPE_SD] = 2 * (self.means[LOG_SLOPE_SD] + 1)
        bends[LOG_NOISE_SD * SCORES + LOG_NOISE_SD] = 2 * (self.means[LOG_NOISE_SD] + one.visits)
        bends[OWN * SCORES + ASSOCIATION] = dot(CELLS, shares, marks)
        bends[OWN * SCORES + OWN] = -self.means[OWN]

    cdef void set_exposure(self) noexcept nogil:
        """Set the subject's expected time at risk per segment, weighted by the hazard ratio."""
        cdef Py_ssize_t row, j
        cdef double risk
        memset(self.exposure, 0, self.reach * sizeof(double))
        for row in range(NODES):
            risk = dot(NODES, self.shares + row * NODES, self.risks_at + row * NODES)
            for j in range(self.reach):
                self.exposure[j] += risk * self.times[row * self.bins + j]

    cdef void add_rates(
        self, double weight, const double* x, const double* centred
    ) noexcept nogil:
        """Add the rates' rows of the information, up to the diagonal."""
        cdef Py_ssize_t terms = self.terms, row, at, i, j
        cdef double[NODES * SCORES] across  # by row of nodes
        cdef double[NODES] squared, sloped, scaled
        cdef double[SCORES] sums
        cdef double risk, time, slope
        cdef const double* own
        cdef const double* other
        cdef double* line
        self.set_exposure()
        for row in range(NODES):
            memset(sums, 0, sizeof(sums))
            time = slope = 0
            for at in range(row * NODES, (row + 1) * NODES):
                risk = weight * self.shares[at] * self.risks_at[at]
                time, slope = time + risk * self.risks_at[at], slope + risk
                sums[ASSOCIATION] += risk * self.levels_at[at]
                for i in range(SCORES):
                    sums[i] += risk * centred[i * CELLS + at]
            sums[OWN] += slope
            squared[row], sloped[row] = time, slope * self.slopes_at[row]
            for i in range(SCORES):
                across[row * SCORES + i] = sums[i]
        for j in range(self.reach):
            line, own = self.information + (self.extra + j) * self.size, self.times + j
            memset(sums, 0, sizeof(sums))
            slope = 0
            for row in range(NODES):
                time = own[row * self.bins]
                scaled[row] = time * squared[row]
                slope += sloped[row] * self.timed[row * self.bins + j]
                for i in range(SCORES):
                    sums[i] += across[row * SCORES + i] * time
            for i in range(terms):
                line[i] += sums[OWN] * x[i]
            for i in range(OWN):
                line[terms + i] += sums[i]
            line[terms + ASSOCIATION] += slope
            line, time = line + self.extra, weight * self.exposure[j]
            self.gradient[self.extra + j] -= time
            for i in range(j + 1):
                risk, other = time * self.exposure[i], self.times + i
                for row in range(NODES):
                    risk -= scaled[row] * other[row * self.bins]
                line[i] += risk

    cdef void add_subject(self, double weight, const double* x) noexcept nogil:
        cdef Py_ssize_t terms = self.terms, size = self.size, at, i, j
        cdef double[SCORES * CELLS] scores
        cdef double[SCORES * SCORES] bends
        cdef double[CELLS] weighted
        cdef const double* mean = self.means
        cdef double centre
        self.set_scores(scores, bends)
        for i in range(SCORES):
            centre = mean[i]
            for at in range(CELLS):
                scores[i * CELLS + at] -= centre
                weighted[at] = self.shares[at] * scores[i * CELLS + at]
            for j in range(i + 1):
                bends[i * SCORES + j] -= dot(CELLS, weighted, scores + j * CELLS)
        for i in range(terms):
            self.gradient[i] += weight * mean[OWN] * x[i]
            for j in range(i + 1):
                self.information[i * size + j] += weight * bends[OWN * SCORES + OWN] * x[i] * x[j]
        for i in range(OWN):
            self.gradient[terms + i] += weight * mean[i]
            for j in range(terms):
                self.information[(terms + i) * size + j] += weight * bends[OWN * SCORES + i] * x[j]
            for j in range(i + 1):
                self.information[(terms + i) * size + terms + j] += weight * bends[i * SCORES + j]
        self.add_rates(weight, x, scores)

    cdef double add_rest(self, const double* theta) except? -1 nogil:
        cdef double value = 0
        cdef Py_ssize_t i, j
        self.take_parameters(theta)
        for i in range(self.subjects):
            if self.weights[i] != 0:
                value += self.weights[i] * self.integrate_subject(i, theta)
                self.add_subject(self.weights[i], self.covariates + i * self.terms)
                spend(&self.work, 5000 + 5 * self.reach * self.reach)
        for i in range(self.size):
            for j in range(i):
                self.information[j * self.size + i] = self.information[i * self.size + j]
        return value

    def posterior(self, at, const double[::1] entry):
        """Return the expected exposure after `entry`, and each subject's last hazard ratio."""
        cdef double[::1] theta = self.copy_of(at), totals = np.zeros(self.bins)
        cdef double[::1] ratios = np.zeros(self.subjects)
        cdef double end, growth
        cdef Py_ssize_t i, j
        with nogil:
            self.take_parameters(&theta[0])
            for i in range(self.subjects):
                self.integrate_subject(i, &theta[0])
                self.set_exposure()
                for j in range(self.reach):
                    end = min(self.edges[j + 1], self.one.time)
                    if end > max(entry[i], self.edges[j]):
                        totals[j] += self.weights[i] * self.exposure[j] * min(
                            (end - entry[i]) / (end - self.edges[j]), 1.0
                        )
                for j in range(NODES):
                    growth = self.own[ASSOCIATION] * self.slopes_at[j] * self.one.time
                    ratios[i] += exp(min(growth, 200.0)) * dot(
                        NODES, self.shares + j * NODES, self.risks_at + j * NODES
                    )
                spend(&self.work, 2000 + 100 * self.reach)
        return np.asarray(totals), np.asarray(ratios)
