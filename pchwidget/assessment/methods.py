"""The methods paragraph of an assessment's report."""

from pchwidget._errors import code_of
from pchwidget._wording import counted
from pchwidget.assessment.band import N_DRAWS, PRIOR_CUTS, STEP_BAND
from pchwidget.assessment.shape import LINES_LEAD, RAMPS_LEAD, STEPS_LEAD
from pchwidget.assessment.verdict import Verdict


def _search(words: Verdict) -> str:
    bins, count = counted(len(words.fit.grid) + 1, "bin"), round(1 / words.evidence.least_p) - 1
    score = (
        "with the highest score: twice the log-likelihood, plus the log of each segment's share of "
        "the time at risk [@zhang], less a price for each cut. The price and the p-values come from"
    )
    fitted = "a piecewise constant hazard [@bouaziz] was fitted"
    if words.fit.data._exact_times:
        return (
            f"Events and time at risk were summed in {bins}, and {fitted}. Among all "
            f"segmentations, dynamic programming found the one {score} "
            f"{counted(count, 'table')} simulated"
        )
    return (
        f"On {bins}, {fitted}, by the likelihood of the observed intervals. Starting from the "
        "adaptive ridge, cuts were added, dropped and moved in search of the segmentation "
        f"{score} {count:,} draws from the normal limit of the likelihood's slope"
    )


def _allowances(words: Verdict) -> str:
    """Say what was done beyond the test on the grid."""
    evidence, said = words.evidence, []
    if evidence.period:
        said.append(
            "The period was found from the spectrum of the residuals, and the bins span it. Of "
            "the ways to align them, the one with the fewest cuts was used. "
        )
    if evidence.scatter:
        said.append(
            "For the test and the intervals, each bin's events and time at risk were divided by "
            "the factor by which the scatter inflates its variance. "
        )
    if len(words.fit.cuts) and words.fit.data._exact_times and words.shape != "gradual":
        said.append(
            "Where the records and the grid allowed it, cuts were then moved between the "
            "candidates, and two became one where one did as well. "
        )
    return "".join(said)


def methods_of(words: Verdict) -> str:
    """Say how the findings were made."""
    evidence, exact = words.evidence, words.fit.data._exact_times
    shape = (
        "Jumps were also sought on a smooth trend, with any extra noise in each bin, by marginal "
        "likelihood in a state-space model [@dejong]; "
        "each had to fit better than ramps in its place. "
        "Without such jumps, the steps were compared with a piecewise linear log hazard by BIC, "
        "counting two parameters for a cut or a knot. "
        f"Steps need a lead of {STEPS_LEAD}, and of {RAMPS_LEAD} "
        "in twice the log-likelihood over ramps in their place; the lines need a lead of "
        f"{LINES_LEAD}. Otherwise the shape is unclear. "
    )
    sampler = " [@fearnhead]" if exact else ", by a Markov chain [@green]"
    band = (
        f"over all segmentations, with prior odds of {PRIOR_CUTS} divided by the number of bins "
        f"for each cut and a gamma prior for each rate{sampler}"
    )
    if words.shape == "mixed":
        band = "of the trend and the jumps, in a normal approximation"
    elif words.shape == "unclear" and len(words.jumps):
        band += ", and for half of them from that of the trend with its jumps"
    elif words.shape == "gradual" and code_of(words.band.notes[0]) != STEP_BAND:
        band = (
            "of a smooth log hazard, with a penalty on its second differences [@eilers] chosen by "
            "marginal likelihood, in a normal approximation"
        )
    return (
        f"{_search(words)} under a constant hazard "
        f"(seed {evidence.seed}), such that a false cut has a chance of {100 * evidence.alpha:g}%. "
        "A cut's p-value is that of the highest price at which it is kept, and its interval "
        "holds the times that the likelihood ratio does not rule out, given the neighbouring "
        f"cuts [@siegmund]. {shape * exact}{_allowances(words)}"
        "The band holds, at each time, 95% of "
        f"{N_DRAWS:,} draws from the posterior {band}. The analysis assumes that subjects are "
        f"independent, and that censoring{'' if exact else ', visits'} and entry say nothing about "
        "their risk."
    )
