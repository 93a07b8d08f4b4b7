"""The likelihoods with a latent part, and their maximum between given cuts."""

include "memory.pxi"
include "climber.pxi"
include "mixtures.pxi"
include "joint.pxi"
