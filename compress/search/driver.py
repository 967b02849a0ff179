"""`compress search`: running a study's trials, and writing its front as recipes."""

import json
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from compress import progress
from compress.config.writing import yaml_text
from compress.errors import CompressError, InputError
from compress.recipe.checking import check_before_training, check_ranges
from compress.recipe.loading import recipe_from_data
from compress.recipe.schema import Recipe
from compress.report.search_tables import describe_changes, describe_score, search_plot
from compress.run.files import replacing, write_texts
from compress.run.folder import OUT
from compress.run.model_files import FORMAT
from compress.search.front import pareto_front, within
from compress.search.sampler import suggest
from compress.search.study import STUDY, Study, Trial, open_study
from compress.search.trial import Figures, Task, folds_of, prepare_without_test
from compress.search.workers import Workers
from compress.wording import counted

FRONT, PLOT = "front", "front.svg"

_LOCK = ".lock"
_RECOUNT_WORKERS_SECONDS = 5


def search(
    recipe: Recipe, start_workers: Callable[[], Workers], data: Path | None, out: Path | None
) -> tuple[Path, dict[str, Any]]:
    if not recipe.settings.search.ranges:
        raise InputError(
            f"{recipe.name} gives nothing to search; add ranges to it, such as\n"
            "  search:\n    ranges:\n      model.units: {min: 2, max: 12}"
        )
    if recipe.is_auto:
        raise InputError(
            "`auto` is a search of its own; run `compress apply`, then search the recipe.yaml "
            "that it writes"
        )
    check_before_training(recipe)
    check_ranges(recipe)
    progress.note("Preparing the data")
    training = (prepared := prepare_without_test(folds_of(recipe)[0], data)).training
    records = sorted({*training.train.group_names, *training.validation.group_names})
    facts = {
        "source": prepared.source,
        "mixed_patients": prepared.mixed_patients,
        "records": records,
    }
    folder = out or OUT / f"{recipe.name}-search{'-simulated' * (prepared.source == 'simulated')}"
    _claim(folder)
    try:
        with FileLock(folder / _LOCK, timeout=0):
            study = open_study(folder, recipe.resolved(with_defaults=False), facts)
            with closing(start_workers()) as workers:
                _run_trials(recipe, study, workers, folder, data and data.resolve())
            return folder, _write_front(recipe, study, folder)
    except Timeout as error:
        raise InputError(f"another search is running in {folder}; wait, or use --out") from error


def _claim(folder: Path) -> None:
    if folder.is_file() or (any(folder.glob("[!.]*")) and not (folder / STUDY).is_file()):
        raise InputError(f"{folder} is in use and holds no study; name a new folder with --out")
    folder.mkdir(parents=True, exist_ok=True)


def _run_trials(
    recipe: Recipe, study: Study, workers: Workers, folder: Path, data: Path | None
) -> None:
    wanted = recipe.settings.search.trials
    waiting = [trial for trial in study.trials if trial.state == "pending"]
    if finished := len(study.trials) - len(waiting):
        progress.note(f"Resuming {folder} after {counted(finished, 'trial')}")
    if len(study.trials) > wanted:
        progress.warn(f"the study holds {len(study.trials)} trials, and keeps those past {wanted}")
    running: dict[Future[Figures], Trial] = {}
    with progress.task("searching", max(wanted - finished, 1)) as advance:
        while True:
            while len(running) < workers.slots():
                trial = waiting.pop(0) if waiting else _new_trial(recipe, study)
                if trial is None:
                    break
                study.save(folder)
                running[workers.submit(Task(study.recipe, trial.changes, data))] = trial
            if not running:
                break
            for future in wait(running, _RECOUNT_WORKERS_SECONDS, FIRST_COMPLETED).done:
                _record(running.pop(future), future, wanted)
                study.save(folder)
                advance(1)
    if len(study.trials) < wanted:
        progress.note(f"No untried point was found after {counted(len(study.trials), 'trial')}")


def _new_trial(recipe: Recipe, study: Study) -> Trial | None:
    settings, trials = recipe.settings, study.trials
    if len(trials) >= settings.search.trials:
        return None
    changes = (
        suggest(settings.search.ranges, trials, settings.budget, recipe.seed) if trials else {}
    )
    if changes is None:
        return None
    trials.append(Trial(number=len(trials), changes=changes))
    return trials[-1]


def _record(trial: Trial, future: Future[Figures], wanted: int) -> None:
    if future.cancelled():
        raise CompressError("the cluster gave up a trial; the same command resumes the study")
    if error := future.exception():
        kind = "" if isinstance(error, CompressError) else f"{type(error).__name__}: "
        trial.state, trial.error = "failed", f"{kind}{error}"
        outcome = f"failed: {trial.error}"
    else:
        trial.state, trial.figures = "done", future.result()
        outcome = f"validation {describe_score(trial.figures)}"
    progress.note(f"[{trial.number + 1}/{wanted}] {describe_changes(trial.changes)}: {outcome}")


def _write_front(recipe: Recipe, study: Study, folder: Path) -> dict[str, Any]:
    budget = recipe.settings.budget
    front = pareto_front(study.trials, budget)
    if not any(trial.state == "done" for trial in study.trials):
        raise CompressError(f"every trial failed, the first with: {study.trials[0].error}")
    names = {trial.number: f"{recipe.name[:70]}_{trial.number:03}" for trial in front}
    rows = [
        trial.model_dump()
        | {"within_budget": within(budget, trial), "on_front": trial.number in names}
        | ({"recipe": f"{FRONT}/{names[trial.number]}.yaml"} if trial.number in names else {})
        for trial in study.trials
    ]
    report = {
        "format": FORMAT,
        "name": recipe.name,
        "data": study.data,
        "folds": recipe.settings.search.folds,
        "front": [rows[trial.number] for trial in front],
        "trials": rows,
    }
    recipes = {
        f"{names[one.number]}.yaml": _recipe_text(study, one, names[one.number]) for one in front
    }
    with replacing(folder / FRONT) as staging:
        write_texts(staging, recipes)
    texts = {"report.json": json.dumps(report, indent=2) + "\n", PLOT: search_plot(report)}
    write_texts(folder, texts)
    return report


def _recipe_text(study: Study, trial: Trial, name: str) -> str:
    base = {key: value for key, value in study.recipe.items() if key != "search"}
    point = recipe_from_data(base, changes={**trial.changes, "name": name})
    simulated = " on SIMULATED data" * (study.data["source"] == "simulated")
    comment = (
        f"Trial {trial.number} of a search{simulated}: {describe_changes(trial.changes)}.\n"
        f"Validation {describe_score(trial.figures)}, {trial.figures['flash']:,} bytes of flash."
    )
    return yaml_text(point.resolved(with_defaults=False), comment)
