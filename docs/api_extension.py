"""Prepares the docstrings for the site's API reference."""

import re
from typing import Any

import griffe

# The other members of the public classes are internal, or are described in their class's docstring.
PUBLIC_METHODS = {"from_open3d", "prepare"}


class PublicDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.parent and obj.parent.is_class and obj.name not in PUBLIC_METHODS:
            obj.docstring = None  # A member with no docstring is not shown.
        elif obj.docstring and ">>>" in obj.docstring.value and "\nExamples\n" not in obj.docstring.value:
            obj.docstring.value = with_sections(obj.docstring.value)


def with_sections(docstring: str) -> str:
    """Return a docstring that lacks NumPy's headings with its `name: meaning` lines listed and its examples headed."""
    prose, _, examples = docstring.partition(">>>")
    prose = re.sub(r"^(\w+): ", r"- `\1`: ", prose, flags=re.MULTILINE)
    return f"{prose}Examples\n--------\n>>>{examples}"
