"""KEY=VALUE overrides, laid over a recipe's document before it is validated."""

import copy
from itertools import takewhile
from pathlib import Path
from typing import Any

from compress.config.documents import Document, unknown_name
from compress.config.parsing import Location, ParsedYaml
from compress.errors import InputError
from compress.wording import counted

AUTO = "auto"

_NAMED_SECTIONS = ("model", "frontend")


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not an override; write KEY=VALUE, such as seed=1")
    parsed = ParsedYaml(value, f"override {key}").data
    # On the command line, a path starts from the working folder and not from the recipe's.
    if isinstance(parsed, str) and _is_path(parsed):
        parsed = str(Path(parsed).resolve())
    return key.strip(), parsed


def _is_path(text: str) -> bool:
    return ("/" in text or "." in text) and len(text) < 256 and Path(text).exists()


def apply_override(document: Document, key: str, value: Any) -> None:
    """`steps.2.train.epochs` names one step, from 0; `train.epochs` names each step of a kind."""
    if (key, value) == ("steps", AUTO):
        value = _around_auto(document.data)
    elif document.data.get("steps") == AUTO:
        document.data["steps"] = [AUTO]
    try:
        for location in _locations(document.data, key.split(".")):
            _assign(document.data, location, copy.deepcopy(value))
            document.overrides[location] = "override"
    except InputError as error:
        document.faults.append(f"override: {key}: {error}")


def _around_auto(data: dict[str, Any]) -> list[Any]:
    """`auto` takes the place of all but the training that makes the model, and its adaptation."""
    steps = data["steps"] if isinstance(data.get("steps"), list) else []
    first = takewhile(lambda entry: step_name(entry) == "train", steps)
    return [*first, AUTO, *(entry for entry in steps[-1:] if step_name(entry) == "personalize")]


def step_name(entry: Any) -> str | None:
    if isinstance(entry, dict) and len(entry) == 1:
        return str(next(iter(entry)))
    return entry if isinstance(entry, str) else None


def _locations(data: dict[str, Any], parts: list[str]) -> list[Location]:
    steps = data["steps"] if isinstance(data.get("steps"), list) else []
    names = [step_name(entry) for entry in steps]
    if parts[0] in names:
        parts = ["steps", *parts]
    if parts[0] != "steps" or len(parts) == 1:
        return [_with_indexes(parts)]
    if not parts[1].isdecimal():
        if parts[1] not in names:
            raise InputError(unknown_name("step", parts[1], dict.fromkeys(filter(None, names))))
        indexes = [index for index, name in enumerate(names) if name == parts[1]]
        return [("steps", index, *_with_indexes(parts[1:])) for index in indexes]
    index, rest = int(parts[1]), parts[2:]
    if index >= len(names):
        raise InputError(f"the recipe has {counted(len(names), 'step')}, counted from 0")
    if rest and rest[0] != names[index]:
        rest = [str(names[index]), *rest]
    return [("steps", index, *_with_indexes(rest))]


def _with_indexes(parts: list[str]) -> Location:
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def _assign(data: Any, location: Location, value: Any) -> None:
    for depth, part in enumerate(location):
        if isinstance(data, list):
            if not isinstance(part, int) or part >= len(data):
                raise InputError(f"{part!r} is not an index into a list of {len(data)}")
            child = data[part]
        elif isinstance(data, dict):
            part = str(part)
            child = data.get(part)
        else:
            raise InputError(f"{location[depth - 1]} holds a single value, so it has no {part!r}")
        data[part] = (
            value if depth == len(location) - 1 else _expanded(child, location[: depth + 1])
        )
        data = data[part]


def _expanded(child: Any, location: Location) -> Any:
    """The long form of a section that the recipe left out or gave as a bare name."""
    if child is None:
        return {}
    if isinstance(child, str) and len(location) == 1 and location[0] in _NAMED_SECTIONS:
        return {"name": child}
    if isinstance(child, str) and location == ("data",):
        return {"source": child}
    if isinstance(child, str) and location == ("sensor",):
        return {"part": child}
    if isinstance(child, str) and len(location) == 2 and location[0] == "steps":
        return {child: {}}
    return child
