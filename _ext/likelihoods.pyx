"""The likelihoods whose whole path runs without the GIL."""

include "memory.pxi"
include "walk.pxi"
include "em.pxi"
include "intervals.pxi"
include "sampling.pxi"
include "proportional.pxi"
