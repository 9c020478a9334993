"""What a reader of labels hands on."""

from dataclasses import dataclass
from typing import Any

from seglab.core.arrays import Array
from seglab.core.run_lengths import RunLengths


@dataclass(frozen=True, eq=False)
class StoredMask:
    """A file's values as it has them, with all that it says about them."""

    values: Array
    # False where the file marks an element as having no value.
    valid: Array | None = None
    has_alpha: bool = False
    # Whether it names a value for that, even if none has it.
    declares_unpainted: bool = False
    # The colour of each value.
    palette: Array | None = None
    is_lossy: bool = False
    geo_tags: tuple[Any, ...] = ()
    # Whether seglab wrote it, so that its values are class ids and 0 is unlabelled.
    is_own: bool = False
    # Whether it is stored just as seglab does in a format that cannot be signed.
    may_be_own: bool = False
    # Whether seglab wrote it as an instance mask.
    holds_objects: bool = False
    # Those of a field beside it.
    object_ids: RunLengths | None = None
