"""From a float graph and its examples to the quantized graph that follows it most closely."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from compress.arrays import Array
from compress.graph.fitting.candidates import Candidate, Precisions, best_form
from compress.graph.fitting.effort import affordable_examples
from compress.graph.fitting.glitches import Outliers
from compress.graph.fitting.judging import Judge, Sample
from compress.graph.fitting.refinement import refined
from compress.graph.graph import Graph
from compress.graph.observation import Ranges

# Times the usual distance from a channel's middle.
_REMOTE = 16  # beyond this a value may be a glitch
_CLIPS = (128, 16)  # where glitches may be made to saturate
_MOST_LEFT_OUT = 0.25
_LARGEST_EXAMPLES = 16
_MOST_OBSERVED = 2048
_MOST_JUDGED = 1024


@dataclass(frozen=True)
class Brief:
    precisions: Precisions  # where each op starts
    free: Collection[str] = ()  # the layers whose weights may be widened
    free_states: bool = True  # whether a state may be widened
    classifier: bool = False
    free_inputs: bool = True  # whether an input may get an offset and a gain
    tolerance: float = 1.0  # of `Judge.loss`
    ranges: Ranges | None = None  # given where the examples are simulated


@dataclass(frozen=True)
class Fit:
    candidate: Candidate
    precisions: Precisions
    remoteness: Array  # of each example that was given


def fit(graph: Graph, sample: Sample, brief: Brief) -> Fit:
    """Of a `prepared` graph. The sample is shuffled, or for a stateful graph in order."""
    outliers = Outliers(graph, *sample)
    if brief.ranges is None:
        candidate, judge = _least_harmed(graph, sample, outliers, brief)
    else:
        candidate = Candidate(graph, _observed_part(graph, sample), brief.ranges)
        judge = _judge(graph, sample, brief)
    chosen = refined(
        candidate, brief.precisions, judge, brief.free, brief.tolerance, brief.free_states
    )
    return Fit(candidate, chosen, outliers.remoteness)


def _judge(graph: Graph, sample: Sample, brief: Brief) -> Judge:
    count = affordable_examples(graph, 4, 16, _MOST_JUDGED)
    return Judge(graph, sample.take(slice(count)), brief.classifier)


def _observed_part(graph: Graph, sample: Sample) -> Sample:
    """As many as are quick, and always those with the largest inputs."""
    count = affordable_examples(graph, 1, 32, _MOST_OBSERVED)
    sizes = np.abs(sample.inputs - sample.inputs.mean(0)).max(1)
    largest = sizes.argsort(kind="stable")[-_LARGEST_EXAMPLES:]
    return sample.take(np.union1d(np.arange(min(count, len(sizes))), largest))


def _least_harmed(
    graph: Graph, sample: Sample, outliers: Outliers, brief: Brief
) -> tuple[Candidate, Judge]:
    """Stretching the formats to hold a glitch costs every example; saturating it costs one."""

    def best_for(seen: Sample) -> Candidate:
        plain = Candidate(graph, _observed_part(graph, seen))
        return best_form(plain, brief.precisions, judge, brief.free_inputs)

    remote = outliers.remoteness
    ordinary = remote <= max(_REMOTE, np.quantile(remote, 1 - _MOST_LEFT_OUT))
    judge = _judge(graph, sample.take(ordinary), brief)
    whole = best_for(sample)
    if ordinary.all() or judge.loss(whole.differences(brief.precisions, judge)) <= 1:
        return whole, judge
    limits = [limit for limit in _CLIPS if limit < remote.max() / 2]
    options = [whole, *(best_for(sample._replace(inputs=outliers.clipped(x))) for x in limits)]
    options.append(best_for(sample.take(ordinary)))
    others = judge.on(graph, sample.take(~ordinary).take(slice(len(judge.wanted))))
    # What narrow weights lose is mended later, and would hide what the formats lose.
    widest = {x: replace(each, bits=16) for x, each in brief.precisions.items()}

    def harm(candidate: Candidate) -> float:
        usual, unusual = (x.harm(candidate.differences(widest, x)) for x in (judge, others))
        return float(usual * ordinary.mean() + unusual * (1 - ordinary.mean()))

    return min(options, key=harm), judge
