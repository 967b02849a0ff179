"""Choosing leads by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from compress.config.options import option
from compress.data.notices import warn
from compress.errors import InputError

_STANDARD = re.compile(r"I{1,3}|AV[RLF]|V[1-9]?R?|MCL\d?|C[MSC]\d|MV\d")
_PREFIX = re.compile(r"^(?:(?:ECG|EKG|LEAD|ABLEITUNG)[\s_:-]*)+(?=[A-Z])")
_SAYS_ECG = re.compile(r"ECG|EKG|LEAD")
_ALIASES = {"MLI": "I", "MLII": "II", "MLIII": "III", "ML2": "II", "DI": "I", "DII": "II"}
_ELECTRODES = re.compile(r"(?<![A-Z])(LL|LA)[-_ ](RA|LA)(?![A-Z])")
_LIMB_LEADS = {("LA", "RA"): "I", ("LL", "RA"): "II", ("LL", "LA"): "III"}
_OTHER_SIGNAL = re.compile(
    r"EEG|EOG|EMG|RESP|PLETH|PPG|ABP|(?<![A-Z])ART|PAP|CVP|SPO2|TEMP|ACC|GYR|^HR\b"
    r"|QUALITY|STATUS|FLAG|CONTACT|PEAK|HEART.?RATE|[_ ]RATE|BPM"
)


@dataclass(frozen=True)
class Channel:
    name: str
    may_be_voltage: bool = True
    is_stated_ecg: bool = False


def canonical(name: str) -> str:
    """MLII, ii, Lead II, ECG II and LL-RA are all II."""
    if pair := _ELECTRODES.search(name.upper()):
        return _LIMB_LEADS.get((pair[1], pair[2]), pair[0])
    bare = _PREFIX.sub("", name.strip(" \t'\"").upper())
    return _ALIASES.get(bare, bare)


def is_standard_lead(name: str) -> bool:
    return bool(_STANDARD.fullmatch(canonical(name)))


def choose_leads(
    origin: str, channels: Sequence[Channel], wanted: Sequence[str], count: int
) -> list[int]:
    """Indexes of `count` channels: those asked for, else lead II, then other ECG leads."""
    if not channels:
        raise InputError(
            f"{origin} holds no signal, so no ECG lead; give the file that has the ECG"
        )
    chosen = [_find(origin, channels, name) for name in wanted][:count]
    spare = [index for index in _ecg_leads(channels) if index not in chosen]
    if not chosen:
        if not spare:
            raise InputError(
                f"{origin}: cannot tell which of {_listed(channels)} is the ECG lead; "
                f"name it with {option('lead')}"
            )
        chosen.append(spare.pop(0))
        if canonical(name := channels[chosen[0]].name) != "II":
            others = _listed([channels[index] for index in spare])
            advice = f" (--lead chooses another: {others})" if spare else ""
            warn(f"{origin} names no lead II; using {name}{advice}")
    if len(chosen) + len(spare) < count:
        raise InputError(
            f"{origin} has {_listed(channels)}, but the model takes {count} ECG leads; "
            f"name {count} with {option('lead')}, or use a one-lead model"
        )
    return (chosen + spare)[:count]


def _ecg_leads(channels: Sequence[Channel]) -> list[int]:
    """Lead II first, then the others in the file's order."""
    names = {
        index: channel.name.upper()
        for index, channel in enumerate(channels)
        if channel.may_be_voltage and not _OTHER_SIGNAL.search(channel.name.upper())
    }
    leads = [
        i
        for i, name in names.items()
        if is_standard_lead(name) or _SAYS_ECG.search(name) or channels[i].is_stated_ecg
    ]
    if not leads and len(names) == 1:
        return list(names)
    return sorted(leads, key=lambda index: canonical(names[index]) != "II")


def _find(origin: str, channels: Sequence[Channel], name: str) -> int:
    for spelling in (str.strip, canonical):
        for index, channel in enumerate(channels):
            if spelling(channel.name) == spelling(name):
                return index
    if name.isdecimal() and 1 <= int(name) <= len(channels):
        return int(name) - 1
    raise InputError(
        f"{origin} has no lead {name!r}; give {option('lead')} one of {_listed(channels)}"
    )


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.name for channel in channels[:16]) + ", ..." * (len(channels) > 16)
