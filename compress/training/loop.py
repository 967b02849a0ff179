"""The training loop. It keeps a graph's masks and activation formats."""

import math

import numpy as np

from compress import progress
from compress.data.examples import Examples
from compress.errors import InputError
from compress.graph.counts import count
from compress.graph.graph import Graph
from compress.graph.ops import BatchNorm, Dropout, Weighted
from compress.training.conditioning import Conditioning, on_the_targets_scale
from compress.training.executor import Network
from compress.training.judging import Judge, Standing, answers
from compress.training.learner import Learner, Pace
from compress.training.objective import Lesson, Objective
from compress.training.options import Part, Schedule
from compress.training.parts import learning_part
from compress.training.sampling import Batches, blended, oversampled
from compress.training.teacher import Teacher, float_logits
from compress.training.torch_state import seeded_torch

_TINY_MACS = 20_000
_GENTLER_ONCE_QUANTIZED = 3
_GENTLEST = 0.1
_GUESSING = 0.9  # a model whose loss is over this share of a guess's has learnt nothing yet
_SAMPLE = 256
_ENOUGH_TO_JUDGE = 100
_STAND_IN_VALIDATION = 2048
_WHOLE = Part()


def fit(
    graph: Graph,
    train: Examples,
    validation: Examples | None,
    schedule: Schedule,
    seed: int,
    *,
    part: Part = _WHOLE,
    teacher: Teacher | None = None,
    keep_formats: bool = False,
    pretrained: bool = False,
) -> Graph:
    """The trained graph, free of overflow, or `graph` itself if that is the best.

    Examples without targets need a teacher. The same arguments give the same bytes.
    """
    _check_examples(train, teacher)
    start, frozen = learning_part(graph, part)
    # A softmax's form can decide between close scores, and its outputs may be the targets.
    whole = graph if part.output is None else start
    train = train.spread(schedule.examples) if schedule.examples else train
    with seeded_torch(start, seed):
        lesson = Lesson.of(start, train, schedule, teacher)
        start = start if lesson.spread is None else whole
        examples = _taught_examples(lesson, train, schedule, seed)
        sample = lesson.with_targets(train).spread(_SAMPLE)
        unlearnt = _unlearnt(start, lesson, sample)
        choice = _Choice(lesson, train, validation, schedule, whole, unlearnt >= _GUESSING)
        resting = frozen | _resting(start, schedule, pretrained and unlearnt < _GUESSING)
        if lesson.spread is not None and unlearnt > 1 and start.output.name not in frozen:
            start = on_the_targets_scale(start, sample)
        batches = Batches(examples, schedule, seed, _usual_batch_size(start))
        rate = schedule.learning_rate or _usual_rate(start, unlearnt if pretrained else 1)
        pace = Pace(rate, schedule.epochs * batches.count, schedule.weight_decay)
        objective = Objective(lesson, examples, schedule.input_noise)
        network = Network(start, frozen=resting, round_activations=schedule.rounding == "all")
        conditioned = schedule.standardize
        if conditioned is None:
            rescaled = _is_calibrated(start) and not keep_formats
            conditioned = pretrained or rescaled or lesson.spread is not None
        conditioning = Conditioning(network.weights, sample, lesson.spread) if conditioned else None
        learner = Learner(network.weights, pace, keep_formats, conditioning)
        network.train()
        with progress.task("training", pace.updates) as advance:
            for epoch in range(1, schedule.epochs + 1):
                for batch in batches.draw():
                    learner.update(objective.loss(network, batch))
                    advance(1)
                last = epoch == schedule.epochs
                if last or choice.each_epoch or graph.quantized:
                    choice.offer(whole.with_ops(*learner.checkpoint()), last)
    if choice.best is whole:
        return graph
    return graph.with_ops(*(op for op in choice.best if op.name not in frozen))


def default_learning_rate(graph: Graph, most: float = 0.01) -> float:
    """Small models bear higher rates."""
    return min(most, 1 / math.sqrt(max(count(graph).parameters, 1)))


class _Choice:
    """The best graph so far. With `keep: best`, the first is the one that training was given."""

    def __init__(
        self,
        lesson: Lesson,
        train: Examples,
        validation: Examples | None,
        schedule: Schedule,
        start: Graph,
        guesses: bool,
    ) -> None:
        self.best, self._judge = start, None
        self.each_epoch = schedule.keep == "best" and bool(validation)
        self._first = self._standing = Standing(-math.inf, -math.inf)
        # On a handful of examples, an untrained model can win by luck.
        competes = not guesses or len(validation or ()) >= _ENOUGH_TO_JUDGE
        if self.each_epoch or (schedule.keep == "best" and competes):
            self._judge = Judge(lesson, validation or train.spread(_STAND_IN_VALIDATION))
            if competes:
                self._first = self._standing = self._judge.standing(start)

    def offer(self, graph: Graph, last: bool) -> None:
        if self._judge is None:
            self.best = graph
        elif last or self.each_epoch:
            standing = self._judge.standing(graph)
            if standing >= self._standing and standing.rare_f1 >= self._first.rare_f1:
                self.best, self._standing = graph, standing


def _taught_examples(lesson: Lesson, train: Examples, schedule: Schedule, seed: int) -> Examples:
    examples = lesson.with_targets(train)
    if schedule.balance != "none" and not examples.has_classes:
        raise InputError("`balance` evens out classes, and these data have none; remove it")
    examples = oversampled(examples, schedule, seed)
    if not schedule.blends:
        return examples
    if lesson.teacher is None:
        raise InputError("`blends` are labelled by a teacher; use them in a `distill` step")
    blends = lesson.teacher.answered(blended(train, schedule.blends))
    return lesson.teacher.joined(examples, blends)


def _unlearnt(graph: Graph, lesson: Lesson, sample: Examples) -> float:
    """The graph's loss as a share of that of guessing."""
    if sample.has_classes:
        outputs, guess = float_logits(graph, sample), np.log(np.bincount(sample.labels) + 0.5)
    else:
        outputs, guess = answers(graph, sample)[1], np.mean(np.asarray(sample.targets), 0)
    objective = Objective(Lesson(None, spread=lesson.spread), sample)
    guessing = objective.loss_of(np.tile(guess, (len(sample), 1)))
    share = objective.loss_of(outputs) / max(guessing, 1e-6)
    return share if math.isfinite(share) else math.inf


def _resting(graph: Graph, schedule: Schedule, well_trained: bool) -> set[str]:
    """A trained model's batch norms hold statistics of more data than a few batches would."""
    kinds = (BatchNorm,) * well_trained + (Dropout,) * (not schedule.dropout)
    return {op.name for op in graph if isinstance(op, kinds)}


def _is_calibrated(graph: Graph) -> bool:
    """Calibration may have scaled each channel by a factor of its own."""
    formats = (op.weight_format for op in graph if isinstance(op, Weighted))
    return any(form is not None and form.learned for form in formats)


def _usual_rate(graph: Graph, unlearnt: float) -> float:
    """The less there is left to learn, the smaller the steps."""
    gentleness = min(max(2 * unlearnt, _GENTLEST), 1)
    if graph.quantized:
        gentleness /= _GENTLER_ONCE_QUANTIZED
    return default_learning_rate(graph) * gentleness


def _usual_batch_size(graph: Graph) -> int:
    """A tiny model's update takes about as long on many examples as on few."""
    return 512 if count(graph).macs < _TINY_MACS else 128


def _check_examples(train: Examples, teacher: Teacher | None) -> None:
    if not len(train):
        raise InputError("there are no training examples; check the data's split and classes")
    if not np.isfinite(train.inputs).all():
        raise InputError("the training inputs hold NaN or infinity; clean the data")
    if train.targets is None and teacher is None:
        raise InputError("the data have no labels, and there is no trained model to learn from")
    if train.targets is not None and not np.isfinite(train.targets).all():
        raise InputError("the training targets hold NaN or infinity; clean the data")
