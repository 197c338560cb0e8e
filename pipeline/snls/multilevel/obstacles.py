"""The reasons why no amount of further work would reach the tolerance."""

from snls.multilevel.bias import Differences, is_resolved, rate_of_means
from snls.multilevel.levels import Level, Resolution, Statistics
from snls.multilevel.survey import Survey

# How many halvings of the step may pass without a sign of improvement.
_PATIENCE, _PATIENCE_WITH_SURVIVORS = 8, 4
_FLAT_RATE = 0.15
# How long to wait for a sample that differs from the others.
_MOST_EQUAL_SAMPLES, _MOST_EQUAL_SECONDS = 40_000, 60


def described(resolution: Resolution) -> str:
    return f"{resolution.steps:,} steps and {resolution.grid} points"


def is_coupled(survey: Survey, level: Level) -> bool:
    """Whether a path changes much less when the step is halved than paths differ among them."""
    own, ends, _ = survey.found[level]
    spread = min(each.cautious_variance for each in ends.values())
    return own.variance <= spread / 2 or survey.is_negligible(own)


def blow_ups(survey: Survey) -> str:
    """The cause if paths keep blowing up as the step is halved; empty if that may yet help."""
    resolutions = dict.fromkeys(each for level in survey.found for each in level.resolutions)
    losses = {each: found for each in resolutions if (found := survey.at(each)) and found.lost}
    if not losses:
        return ""
    finest = max(losses)
    last = losses[finest]
    patience = _PATIENCE_WITH_SURVIVORS if last.samples else _PATIENCE
    for resolution, earlier in losses.items():
        is_far = resolution.steps * 2**patience <= finest.steps
        is_comparable = earlier.samples or finest.steps >= resolution.steps * 2**_PATIENCE
        if is_far and is_comparable and _lost_share(last) > _lost_share(earlier) / 2:
            caveat = " The interval is of the other paths only." if last.samples else ""
            return (
                f"{last.lost:,} of {last.lost + last.samples:,} paths blow up or have no value "
                f"with {described(finest)}, and smaller steps don't make that rarer.{caveat} "
                "If the equation itself blows up, set ensemble.blowup and estimate a probability, "
                'as in "blowup_time < 1"'
            )
    return ""


def chaos(survey: Survey) -> str:
    recent = [level for level, found in survey.steps[-_PATIENCE:] if not found.lost]
    if len(recent) < _PATIENCE or any(is_coupled(survey, level) for level in recent):
        return ""
    return (
        f"the paths are chaotic: with {described(survey.top)}, halving the step still changes a "
        "path's value about as much as a new path does, so the bias can't be bounded. "
        "Try an earlier t_end"
    )


def heavy_tail(survey: Survey, level: Level) -> str:
    if not survey.is_heavy_tailed(level):
        return ""
    found = survey.of(level)
    return (
        f"the kurtosis is {found.kurtosis:,.0f} over {found.samples:,} samples with "
        f"{described(level.fine)}: a few paths outweigh all the others, so the variance, and with "
        "it the interval, can't be believed"
    )


def equal_samples(survey: Survey, level: Level) -> str:
    """The cause if all samples have one value; empty while more samples are worth a try."""
    found = survey.of(level)
    if found.samples < _MOST_EQUAL_SAMPLES and found.samples * found.seconds < _MOST_EQUAL_SECONDS:
        return ""
    return (
        f"all {found.samples:,} samples with {described(level.fine)} have the same value, which "
        "says nothing of rarer paths. If an event would change it, estimate the probability of "
        "that, as a comparison; if the noise can't change it, set noise.alpha = 0"
    )


def flat_bias(differences: Differences, along: str) -> str:
    least, judged = (6, 4) if along == "step" else (4, 3)
    recent = differences[-judged:]
    if len(differences) < least or not all(is_resolved(found) for _, found in recent):
        return ""
    if rate_of_means(recent) > _FLAT_RATE:
        return ""
    changes = ", ".join(f"{found.mean:.3g}" for _, found in recent)
    return (
        f"the bias in the {along} doesn't fall: its last refinements, up to "
        f"{described(recent[-1][0].fine)}, changed the mean by {changes}. The equation may have "
        "no such mean, as when the noise is too rough for the observable"
    )


def _lost_share(found: Statistics) -> float:
    return found.lost / (found.lost + found.samples)
