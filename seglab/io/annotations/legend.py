"""Decides which class each value of an imported mask stands for, and describes the decision."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from seglab.core.arrays import MAX_CLASS_ID
from seglab.core.classes import LabelClass, default_colour, hex_colour
from seglab.core.errors import InputError
from seglab.io.annotations.masks import CLEAR, SMALL_ID, VOC_VOID, Mask, Value
from seglab.io.annotations.soft_edges import NOISE

Zero = Literal["background", "unlabelled"]
ZEROS = ("background", "unlabelled")

_BLACK, _WHITE = "#000000", "#ffffff"
_VOID_COLOUR = hex_colour(VOC_VOID)
_BRIGHTEST = (255, MAX_CLASS_ID)
_MOST_LISTED = 8
# Strokes cover a smaller share of a picture than this.
_STROKES_SHARE = 0.05
# White is the paper if it covers this much of a file of strokes, or this much of any other with two more values.
_PAPER_OF_STROKES_SHARE, _PAPER_SHARE = 0.5, 0.9
# Black, or transparency, is probably the background of a whole mask if it covers this much.
_BACKDROP_SHARE = 0.3


@dataclass(frozen=True)
class Context:
    """What is known about an import besides the masks themselves."""

    # "seeds", "start" or "truth"; None if the caller has not said.
    role: str | None = None
    # What the user has said that 0, black or the paper means.
    zero: Zero | None = None
    classes: Sequence[LabelClass] = ()
    # The class that each value was given before.
    earlier: Mapping[Value, int] = field(default_factory=dict)
    # The class whose strokes lie on a value.
    stroked: Mapping[Value, int] = field(default_factory=dict)
    # Ids that a new colour must not take.
    taken: Collection[int] = ()


@dataclass(frozen=True)
class Legend:
    """The meaning of each value in some masks."""

    # The class of each value; 0 is unlabelled.
    ids: Mapping[Value, int]
    # The value that could be either background or unlabelled, and what it was taken for.
    blank: Value | None = None
    zero: Zero = "unlabelled"
    # Whether the values are simply class ids.
    is_plain: bool = True
    # Whether nobody has said what `blank` means, and the file does not show it.
    is_guess: bool = False
    # The meaning of `blank` to suggest when the user can preview the outcome.
    likeliest_zero: Zero = "unlabelled"

    @property
    def background(self) -> int | None:
        return self.ids[self.blank] if self.blank is not None and self.zero == "background" else None

    def in_words(self, classes: Sequence[LabelClass]) -> str:
        """Return the legend as a phrase for the user; empty if the values are simply class ids."""
        if self.is_plain and not self.is_guess and all(value in (0, one) for value, one in self.ids.items()):
            return ""
        names = {entry.id: f" ({entry.name})" for entry in classes if entry.is_named}
        parts = [
            f"{name_of(value)} is " + (f"class {one}{names.get(one, '')}" if one else "unlabelled")
            for value, one in sorted(self.ids.items(), key=lambda item: (item[0] != self.blank, item[1] > 0))
            if value != one or value == self.blank or not self.is_plain
        ]
        if self.background and self.background not in names:
            parts[0] += " (the background)"
        more = f", and {len(parts) - _MOST_LISTED} more" if len(parts) > _MOST_LISTED else ""
        return ", ".join(parts[:_MOST_LISTED]) + more


def name_of(value: Value | None) -> str:
    return "what is clear" if value == CLEAR else str(value)


def legend_for(masks: Sequence[Mask], context: Context) -> Legend:
    """Return one legend for all the masks, so that a value means the same in each.

    Do not mix seglab's own files with others.
    """
    if context.zero not in (None, *ZEROS):
        raise InputError(f"zero must be {' or '.join(ZEROS)}, not {context.zero!r}")
    counts = Counter[Value]()
    for mask in masks:
        counts.update(mask.counts)
    if all(mask.is_own or (mask.holds_codes and context.zero != "background") for mask in masks):
        return Legend({value: int(value) for value in counts})
    legend = _Reading(masks, counts, context).legend()
    if context.earlier and contradictions(legend, context.stroked):
        # The strokes came from a file with other values, and these need not follow that one's.
        afresh = _Reading(masks, counts, dataclasses.replace(context, earlier={})).legend()
        return _matched_to_strokes(afresh, context.stroked)
    return legend


def contradictions(legend: Legend, stroked: Mapping[Value, int]) -> dict[int, int]:
    """Map each class whose strokes lie on another class of the legend to that other class."""
    found = {class_id: legend.ids.get(value, 0) for value, class_id in stroked.items()}
    return {class_id: other for class_id, other in found.items() if other not in (0, class_id)}


def _matched_to_strokes(legend: Legend, stroked: Mapping[Value, int]) -> Legend:
    if not contradictions(legend, stroked):
        return legend
    matched = {value: class_id for value, class_id in stroked.items() if legend.ids.get(value)}
    spare_ids = itertools.count(max([*legend.ids.values(), *matched.values()]) + 1)
    others = {
        value: next(spare_ids) if one in matched.values() else one
        for value, one in legend.ids.items()
        if value not in matched
    }
    return dataclasses.replace(legend, ids={**legend.ids, **others, **matched}, is_plain=False)


class _Reading:
    """The heuristics that work out one legend."""

    def __init__(self, masks: Sequence[Mask], counts: Counter[Value], context: Context) -> None:
        self._masks = masks
        self._context = context
        self._size = sum(int(mask.places.ends[-1]) for mask in masks)
        self._is_picture = masks[0].is_picture
        self._marks_unpainted = any(mask.marks_unpainted for mask in masks)
        self._is_colour = any(isinstance(value, str) for value in counts)
        self._class_ids = {entry.id for entry in context.classes}
        self._spelling = _spellings(masks, counts, is_colour=self._is_colour)
        self._counts = Counter[Value]()
        for value, count in counts.items():
            self._counts[self._spelling[value]] += count
        self._clear_count = sum(mask.clear_count for mask in masks)

    def legend(self) -> Legend:
        blank = self._blank()
        void = self._void(blank)
        others = sorted(value for value in self._counts if value not in (blank, void))
        zero, is_guess = self._zero(blank, void, others)
        continues_shades = any(value in _BRIGHTEST and value in self._context.earlier for value in others)
        is_plain = not (self._is_colour or continues_shades) and zero == "unlabelled" and 0 not in others
        ids: dict[Value, int] = {value: 0 for value in (blank, void) if value is not None}
        if is_plain:
            ids |= {value: int(value) for value in others}
        else:
            ids |= self._classes_for(blank if zero == "background" else None, others)
        spelled = {value: ids[spelling] for value, spelling in self._spelling.items()}
        is_likely = is_guess and self._is_picture and (self._is_backdrop(blank) or self._is_whole_mask(blank))
        return Legend({**ids, **spelled}, blank, zero, is_plain, is_guess, "background" if is_likely else zero)

    def _is_whole_mask(self, blank: Value | None) -> bool:
        return not (self._marks_unpainted or self._are_sparse(blank))

    def _is_backdrop(self, blank: Value | None) -> bool:
        return blank is not None and self._share(blank) > _BACKDROP_SHARE and not self._are_sparse(blank)

    def _share(self, *values: Value) -> float:
        return sum(self._clear_count if value == CLEAR else self._counts[value] for value in values) / self._size

    def _blank(self) -> Value | None:
        """Return the value that is either background or unlabelled: black, white paper or transparency."""
        white, black = (_WHITE, _BLACK) if self._is_colour else (255, 0)
        if self._is_picture and not self._marks_unpainted and not self._is_known(white):
            if self._context.role == "seeds":
                is_paper = len(self._counts) > 1 and self._share(white) > _PAPER_OF_STROKES_SHARE
            else:
                is_paper = len(self._counts) > 2 and self._share(white) > _PAPER_SHARE
            if is_paper:
                return white
        may_be_whole = self._context.role in ("start", "truth") or self._context.zero == "background"
        if self._clear_count and may_be_whole and (black not in self._counts or len(self._counts) == 1):
            return CLEAR
        is_all_object = list(self._counts) == [white] and self._is_picture and not self._is_known(white)
        has_black = black in self._counts or (is_all_object and not self._clear_count and self._context.role != "seeds")
        return black if has_black else None

    def _is_known(self, value: Value) -> bool:
        """True if a class has this id or colour."""
        return value in self._class_ids or any(entry.colour == value for entry in self._context.classes)

    def _void(self, blank: Value | None) -> Value | None:
        """Return the value that marks pixels to ignore, such as Pascal VOC's 255, if there is one."""
        if _VOID_COLOUR in self._counts and not self._is_known(_VOID_COLOUR):
            return _VOID_COLOUR
        if self._is_colour or self._marks_unpainted or not self._is_picture or self._masks[0].may_be_own:
            return None
        void = max(map(int, self._counts), default=0)
        beside = (value for mask in self._masks if void in mask.counts for value in mask.counts)
        others = sorted({int(value) for value in beside} - {0, void})
        if void not in _BRIGHTEST or void == blank or void in self._class_ids:
            return None
        if any(mask.has_void_colour for mask in self._masks):
            return void
        are_strokes = self._context.role == "seeds" or (self._context.role is None and self._are_sparse(blank))
        are_ids = others and (others[0] <= SMALL_ID or any(mask.is_indexed for mask in self._masks))
        return void if are_ids and not are_strokes else None

    def _are_sparse(self, blank: Value | None) -> bool:
        return self._share(*(value for value in self._counts if value != blank)) < _STROKES_SHARE

    def _zero(self, blank: Value | None, void: Value | None, others: list[Value]) -> tuple[Zero, bool]:
        """Return what the blank value means, and whether that is a guess."""
        context = self._context
        if context.zero:
            return context.zero, False
        if blank is None:
            # The other files of its set may have a 0.
            return ("background" if context.earlier.get(0) and not self._is_colour else "unlabelled"), False
        if self._marks_unpainted and blank != CLEAR:
            is_class = context.role in ("start", "truth") or self._share(blank) < _PAPER_OF_STROKES_SHARE
            return ("background" if is_class else "unlabelled"), not is_class
        if context.role == "seeds":
            return "unlabelled", False
        if context.role is None:
            is_binary = others in ([255], [MAX_CLASS_ID], [_WHITE]) or (others == [1] and not self._are_sparse(blank))
            is_background = self._is_picture and (is_binary or void is not None)
            is_guess = self._is_picture and (is_background or not self._are_sparse(blank))
            return ("background" if is_background else "unlabelled"), is_guess
        is_background = void is not None or len(others) < 2 or bool(context.earlier.get(blank))
        is_background |= self._is_colour and self._is_backdrop(blank)
        return ("background" if is_background else "unlabelled"), True

    def _classes_for(self, background: Value | None, others: list[Value]) -> dict[Value, int]:
        context = self._context
        values = others if background is None else [background, *others]
        are_ids = not self._is_colour and not set(others) & {0, *_BRIGHTEST}
        ids = {value: found for value in values if (found := self._earlier(value))}
        if not are_ids or len(others) == 1:
            for value in values:
                if value not in ids and context.stroked.get(value, 0) not in (0, *ids.values()):
                    ids[value] = context.stroked[value]
        if self._is_colour:
            ids = self._by_colour([value for value in values if value != CLEAR]) | ids
            background = background or self._plain_backdrop(ids)
        if background is not None and background not in ids:
            ids[background] = self._background_id(others if are_ids else [], ids)
        if are_ids:
            # They move up to make room, unless the classes already go by these very ids.
            shift = int(ids.get(0, ids.get(CLEAR, context.earlier.get(0, 1))) == 1)
            return {value: int(value) + shift for value in values} | ids
        free = self._free_ids(ids, is_binary=len(others) == 1 and not self._is_colour)
        return ids | {value: next(free) for value in values if value not in ids}

    def _earlier(self, value: Value) -> int | None:
        earlier = self._context.earlier
        if value in earlier or not (isinstance(value, str) and any(mask.was_soft for mask in self._masks)):
            return earlier.get(value)
        near = (other for other in earlier if isinstance(other, str) and _distance(other, str(value)) <= NOISE)
        return earlier.get(next(near, value))

    def _by_colour(self, colours: list[Value]) -> dict[Value, int]:
        """Match colours to the classes' own, and to the default palette too if that accounts for them all."""
        own = {entry.colour: entry.id for entry in reversed(self._context.classes)}
        defaults = {default_colour(class_id): class_id for class_id in range(64, 0, -1)}
        known = defaults | own if all(colour in defaults or colour in own for colour in colours) else own
        return {colour: known[colour] for colour in colours if isinstance(colour, str) and colour in known}

    def _plain_backdrop(self, ids: Mapping[Value, int]) -> Value | None:
        """Return a grey that covers most of the picture, if a background class is still without a colour."""
        colour = max(self._counts, key=self._counts.__getitem__)
        is_grey = len(set(bytes.fromhex(str(colour)[1:]))) == 1
        spare = {entry.id for entry in self._context.classes if entry.background}
        spare -= {*ids.values(), *(one for value, one in self._context.earlier.items() if isinstance(value, str))}
        is_backdrop = is_grey and colour not in (_WHITE, _BLACK) and self._share(colour) > 0.5
        return colour if spare and is_backdrop else None

    def _background_id(self, class_values: list[Value], ids: Mapping[Value, int]) -> int:
        classes = self._context.classes
        if own := next((entry for entry in classes if entry.background or entry.plain_name == "background"), None):
            return own.id
        if 1 not in ids.values() and not any(entry.id == 1 and entry.is_named for entry in classes):
            return 1
        used = {*self._class_ids, *ids.values(), *class_values}
        return next(class_id for class_id in itertools.count(max(self._class_ids, default=1)) if class_id not in used)

    def _free_ids(self, ids: Mapping[Value, int], *, is_binary: bool) -> Iterator[int]:
        """Yield ids for new values. A binary mask's object gets the first class that is not background, used or not."""
        context = self._context
        used = {*ids.values(), *(entry.id for entry in context.classes if entry.background)}
        if is_binary:
            yield from (entry.id for entry in context.classes if entry.id not in used)
        used |= {*context.taken, *context.earlier.values()}
        yield from (class_id for class_id in itertools.count(1) if class_id not in used)


def _spellings(masks: Sequence[Mask], counts: Counter[Value], *, is_colour: bool) -> dict[Value, Value]:
    """Map each value to a canonical one, so that 1 and 255, or nearly equal colours, agree across files."""
    if not is_colour:
        are_binary = all(set(mask.counts) - {0} in ({1}, {255}, set()) for mask in masks) and 255 in counts
        return {value: 255 if value and are_binary else value for value in counts}
    # A colour mask that happens to have only black, white and greys is read as numbers.
    exact = {value for mask in masks if not mask.was_soft for value in mask.counts}
    spellings: dict[Value, Value] = {}
    for value in sorted(counts, key=lambda value: (value not in exact, -counts[value])):
        colour = value if isinstance(value, str) else hex_colour([min(value, 255)] * 3)
        near = (known for known in spellings.values() if _distance(str(known), colour) <= NOISE)
        spellings[value] = colour if value in exact else next(near, colour)
    return spellings


def _distance(first: str, second: str) -> int:
    return max(abs(one - other) for one, other in zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:])))
