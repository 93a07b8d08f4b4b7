# Draws from the posterior over step hazards, given intervals, by reversible jumps (Green).
#
# Each candidate is a cut with given prior odds, and each rate has a Gamma prior. Two neighbouring
# segments are described by the log m of their weighted mean rate, and the jump d in the log rate.
# The map from (m, d) to their log rates has Jacobian 1. Splitting, merging and moving a cut all
# keep m, which is what intervals tell best, and a split draws d from a Cauchy distribution.

from libc.math cimport INFINITY, M_PI, exp, fabs, floor, log, sqrt, tan
from libc.string cimport memcpy

from lanes cimport dot, log_chance_all
from signals cimport spend
from span_sums cimport Spans, integrate

import numpy as np


cdef class Jumps:
    """A Markov chain. The prior on a rate counts as `shape` events in `prior_exposure`."""

    cdef Intervals model
    cdef double[::1] rates, trial_rates, terms, trial_terms  # each open interval has a term
    cdef Py_ssize_t[::1] reaching, begun  # by bin: the first interval that reaches it, or is later
    cdef Py_ssize_t low, high  # the trial differs from bin `low` until bin `high`
    cdef const double[::1] passed  # the weight before each bin, about its time at risk
    cdef double[::1] level, trial
    cdef Py_ssize_t[::1] edges, trial_edges  # the first bin of each segment, and the end
    cdef Py_ssize_t bins, count, trial_count
    cdef double shape, prior_exposure, per_segment

    def __init__(
        self, Intervals model, spans, passed, rates, double shape, double prior_exposure,
        double per_segment,
    ):
        """`per_segment` is the log of the odds times the constant of the Gamma density."""
        self.model, self.passed, self.bins = model, passed, model.bins
        self.shape, self.prior_exposure, self.per_segment = shape, prior_exposure, per_segment
        self.level, self.trial = np.log(rates), np.log(rates)
        edges = np.flatnonzero(np.diff(self.level, prepend=np.inf, append=np.inf))
        self.edges, self.trial_edges = np.zeros((2, self.bins + 2), np.intp)
        np.asarray(self.edges)[:len(edges)], self.count = edges, len(edges) - 1
        self.rates, self.trial_rates = np.array(rates), np.empty(self.bins)
        self.terms, self.trial_terms = np.zeros((2, len(spans.first) + 1))
        bins = np.arange(self.bins + 1)
        self.reaching = np.searchsorted(np.maximum.accumulate(spans.last), bins)
        self.begun = np.searchsorted(spans.first, bins)
        self.trial_rates[:] = self.rates
        self.low, self.high = 0, self.bins
        self.gain()
        self.terms[:] = self.trial_terms

    cdef double gain(self) except? -1 nogil:
        """Return the trial's gain in log-likelihood, from the intervals that it touches."""
        cdef Observed* data = &self.model.whole
        cdef Spans some = data.spans
        cdef Py_ssize_t skip = self.reaching[self.low], i, impossible = 0
        cdef double* terms = &self.trial_terms[skip]
        cdef const double* risks = self.model.risks + skip
        cdef const double* weights = self.model.weights + skip
        cdef double total = 0
        for i in range(self.low, self.high):
            total -= data.exposure[i] * (self.trial_rates[i] - self.rates[i])
            if data.events[i] > 0:
                total += data.events[i] * (self.trial[i] - self.level[i])
        some.size = self.begun[self.high] - skip
        if some.size <= 0:
            return total
        some.first, some.last = some.first + skip, some.last + skip
        some.head, some.tail = some.head + skip, some.tail + skip
        integrate(some, &self.trial_rates[0], terms, self.model.scratch)
        for i in range(some.size):
            terms[i] *= risks[i]
            impossible += terms[i] < 1e-149
        log_chance_all(some.size, terms)
        spend(&self.model.work, 8 * some.size)
        total += dot(some.size, weights, terms) - dot(some.size, weights, &self.terms[skip])
        return -INFINITY if impossible else total

    cdef void accept(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.reaching[self.low], self.begun[self.high]):
            self.terms[i] = self.trial_terms[i]
        for i in range(self.low, self.high):
            self.level[i], self.rates[i] = self.trial[i], self.trial_rates[i]
        self.count = self.trial_count
        for i in range(self.count + 1):
            self.edges[i] = self.trial_edges[i]

    cdef double weight(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        return max(self.passed[end] - self.passed[start], 1e-12 * self.passed[self.bins])

    cdef double prior(self, double level) noexcept nogil:
        return self.per_segment + self.shape * level - self.prior_exposure * exp(level)

    cdef double put(self, Py_ssize_t start, Py_ssize_t end, double level) noexcept nogil:
        """Give a segment of the trial its log rate, and return the log prior of that."""
        cdef Py_ssize_t i
        cdef double rate = exp(min(level, 700.0))
        for i in range(start, end):
            self.trial[i], self.trial_rates[i] = level, rate
        self.low, self.high = min(self.low, start), max(self.high, end)
        return self.prior(level)

    cdef double put_pair(
        self, Py_ssize_t start, Py_ssize_t cut, Py_ssize_t end, double mean, double jump
    ) noexcept nogil:
        cdef double first = self.weight(start, cut), second = self.weight(cut, end)
        cdef double level = mean - log((first + second * exp(jump)) / (first + second))
        return self.put(start, cut, level) + self.put(cut, end, level + jump)

    cdef double spread(
        self, Py_ssize_t start, Py_ssize_t cut, Py_ssize_t end, double mean
    ) noexcept nogil:
        """Return about the standard error of a jump."""
        cdef double inverse = 1 / self.weight(start, cut) + 1 / self.weight(cut, end)
        return min(2.0, sqrt(inverse * exp(-mean)))

    cdef double split_chance(self, double jump, double spread, Py_ssize_t count) noexcept nogil:
        """Return the log of the odds of proposing a split of `count` segments, and its undoing."""
        return -log(M_PI * (spread + jump * jump / spread) * (self.bins - 1) / count)

    cdef double propose(self, const double* uniform) noexcept nogil:
        """Fill the trial, and return the log of its prior and proposal ratios."""
        cdef Py_ssize_t* edges = &self.edges[0]
        cdef Py_ssize_t* changed = &self.trial_edges[0]
        cdef Py_ssize_t kind = <Py_ssize_t>(5 * uniform[0]), count = self.count, at, start, cut, end
        cdef double noise = tan(M_PI * (uniform[2] - 0.5)), mean, jump, spread, before
        memcpy(&self.trial_rates[0], &self.rates[0], self.bins * sizeof(double))
        self.low, self.high = self.bins, 0
        memcpy(changed, edges, (count + 1) * sizeof(Py_ssize_t))
        self.trial_count = count
        if kind == 0:  # one rate
            at = <Py_ssize_t>(count * uniform[1])
            start, end = edges[at], edges[at + 1]
            spread = sqrt(self.prior_exposure / self.weight(start, end)) * (0.5 + 3 * uniform[3])
            mean = self.level[start]
            return self.put(start, end, mean + min(2.0, spread) * noise) - self.prior(mean)
        if kind == 1:  # a split
            cut, at = 1 + <Py_ssize_t>((self.bins - 1) * uniform[1]), 0
            while at < count and edges[at + 1] <= cut:
                at += 1
            if edges[at] == cut:
                return -INFINITY
            start, end, mean = edges[at], edges[at + 1], self.level[cut]
            memcpy(changed + at + 2, edges + at + 1, (count - at) * sizeof(Py_ssize_t))
            changed[at + 1], self.trial_count = cut, count + 1
            spread = self.spread(start, cut, end, mean)
            before = self.prior(mean) + self.split_chance(spread * noise, spread, count)
            return self.put_pair(start, cut, end, mean, spread * noise) - before
        if count == 1:
            return -INFINITY
        at = 1 + <Py_ssize_t>((count - 1) * uniform[1])
        start, cut, end = edges[at - 1], edges[at], edges[at + 1]
        jump = self.level[cut] - self.level[start]
        before = self.prior(self.level[start]) + self.prior(self.level[cut])
        mean = self.weight(start, cut) + self.weight(cut, end) * exp(jump)
        mean = self.level[start] + log(mean / (self.weight(start, cut) + self.weight(cut, end)))
        spread = self.spread(start, cut, end, mean)
        if kind == 2:  # a merger
            memcpy(changed + at, edges + at + 1, (count - at) * sizeof(Py_ssize_t))
            self.trial_count = count - 1
            return self.put(start, end, mean) - before + self.split_chance(jump, spread, count - 1)
        if kind == 3:  # the size of a jump
            return self.put_pair(start, cut, end, mean, jump + spread * noise) - before
        if not fabs(noise) < self.bins:
            return -INFINITY
        cut += (1 + <Py_ssize_t>floor(fabs(noise))) * (1 if noise > 0 else -1)
        if not start < cut < end:
            return -INFINITY
        changed[at] = cut
        return self.put_pair(start, cut, end, mean, jump) - before

    def run(self, const double[:, :, ::1] uniforms, double[:, ::1] levels):
        """Take a step for each five uniforms, and record the log rates after each batch."""
        cdef Py_ssize_t draw, step
        cdef double needed
        with nogil:
            for draw in range(uniforms.shape[0]):
                for step in range(uniforms.shape[1]):
                    needed = log(uniforms[draw, step, 4]) - self.propose(&uniforms[draw, step, 0])
                    if needed < 1e4 and self.gain() > needed:
                        self.accept()
                memcpy(&levels[draw, 0], &self.level[0], self.bins * sizeof(double))
