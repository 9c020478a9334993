"""Frozen dataclasses of settings that describe, check and serialise themselves.

The window builds its forms, and the command line its `--set` flag, from these descriptions.
"""

import dataclasses
import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from seglab.core.errors import InputError


@dataclass(frozen=True)
class Description:
    label: str
    help: str
    low: float
    high: float
    choices: tuple[str, ...]


def option(
    default: Any, label: str, help: str, *, low: float = 0, high: float = math.inf, choices: tuple[str, ...] = ()
) -> Any:
    """Return a dataclass field. Its type is that of `default`: bool, int, float, or one of `choices`."""
    return dataclasses.field(default=default, metadata={"about": Description(label, help, low, high, choices)})


@dataclass(frozen=True)
class Options:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _checked(field.name, getattr(self, field.name), field.default, field.metadata["about"])
            object.__setattr__(self, field.name, value)

    @classmethod
    def descriptions(cls) -> dict[str, Description]:
        return {field.name: field.metadata["about"] for field in dataclasses.fields(cls)}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any], owner: str) -> Self:
        known = cls.descriptions()
        for name in values:
            if name not in known:
                raise InputError(f"{owner} has no setting '{name}'; it has {', '.join(known)}")
        return cls(**values)

    def changes(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        values = {field.name: (getattr(self, field.name), field.default) for field in dataclasses.fields(self)}
        return {name: value for name, (value, default) in values.items() if value != default}


def _checked(name: str, value: Any, default: Any, about: Description) -> Any:
    if about.choices:
        if value not in about.choices:
            raise InputError(f"{name} must be one of {', '.join(about.choices)}, not {value!r}")
        return value
    if isinstance(default, bool):
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    whole = isinstance(default, int)
    if not isinstance(value, numbers.Integral if whole else numbers.Real):
        raise InputError(f"{name} must be a {'whole ' if whole else ''}number, not {value!r}")
    if not about.low <= float(value) <= about.high:
        raise InputError(f"{name} must lie between {about.low:g} and {about.high:g}, not {value}")
    return type(default)(value)


def value_from_text(text: str) -> Any:
    """Return a typed setting as a bool, int or float if it reads as one."""
    text = text.strip()
    for parse in (int, float):
        with suppress(ValueError):
            return parse(text)
    return {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}.get(text.lower(), text)


def unused_note(name: str, where: str) -> str:
    """Return the note that a setting had no effect. `where` ends the sentence."""
    return f"the setting '{name}' changes nothing {where}"


def setting_noted_in(note: str) -> str | None:
    """Return the setting that an `unused_note` is about, or None for any other note."""
    found = re.match(unused_note(r"(\w+)", ""), note)
    return found[1] if found else None
