"""Progress reports from slow steps."""

from collections.abc import Callable
from typing import TypeAlias

# Takes what is being done and the share that is finished, or -1 if that is unknown.
# To cancel, it raises `Cancelled`.
Progress: TypeAlias = Callable[[str, float], None]


class Cancelled(Exception):
    """Raised by a progress callback to abandon the work."""


def silent(stage: str, share: float) -> None:
    """Report nothing."""
