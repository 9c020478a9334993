"""Progress reports from slow steps."""

from collections.abc import Callable

# Takes what is being done and the share that is finished, or -1 if that is unknown.
# To cancel, it raises `Cancelled`.
type Progress = Callable[[str, float], None]


class Cancelled(Exception):
    """Raised by a progress callback to abandon the work."""


def silent(stage: str, share: float) -> None:
    """Report nothing."""
