"""What both kinds of canvas share: a view draws frames and says which elements lie under a region."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from seglab.core.arrays import Array
from seglab.render.regions import ScreenRegion

# Width and height of the canvas, in the logical pixels that cameras and regions use.
type Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Frame:
    """What each pixel of the canvas shows. `scale` is its pixels per logical pixel."""

    camera: Any
    size: Size
    scale: float
    # The element, or -1.
    ids: Array
    # 0xRRGGBB, with the shading in the top byte: 255 is unshaded.
    colours: Array
    depths: Array | None = None
    # Whether only some of the points were drawn.
    rough: bool = False


class View(ABC):
    """Draws one scene. Its cameras are frozen dataclasses with `panned(dx, dy)` and `zoomed(factor, dx, dy)`."""

    camera_type: ClassVar[type[Any]]
    # Whether the elements have no place of their own, and are laid out for the eye.
    is_layout = False
    can_orbit = False
    # Of an image: how many bands it has, and which are on show.
    band_count = 0
    shown_bands: Sequence[int] = ()
    # Of points: the ways in which they can be coloured. The first is the default.
    colour_modes: Sequence[str] = ()

    @abstractmethod
    def fitted(self, size: Size, camera: Any = None) -> Any:
        """Return a camera that shows everything, from the direction of `camera` if there is one."""

    @abstractmethod
    def centred_on(self, camera: Any, size: Size, element: int) -> Any: ...

    @abstractmethod
    def positions_of(self, camera: Any, size: Size, elements: Array) -> Array:
        """Return x and y on the canvas for each element."""

    def cut_radius(self, camera: Any) -> float:
        """Return the radius of a stroke that is sure to meet what it crosses."""
        return 3.0

    @abstractmethod
    def draw(self, camera: Any, size: Size, scale: float, *, rough: bool = False) -> Iterator[Frame | None]:
        """Yields None between short spells of work, and last the frame."""

    def frame(self, camera: Any, size: Size, *, rough: bool = False) -> Frame:
        """Return the frame that `draw` ends with, at one pixel for each logical pixel."""
        *_, frame = self.draw(camera, size, 1.0, rough=rough)
        assert frame is not None
        return frame

    @abstractmethod
    def select(self, frame: Frame, region: ScreenRegion, *, through: bool = False) -> Iterator[Array]:
        """Return the elements under a region, a batch at a time. `through` includes those behind others."""

    def focused_on(self, camera: Any, element: int) -> Any:
        """Return the same picture, from a camera whose zooming approaches an element."""
        return camera

    def visible_box(self, camera: Any, size: Size) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        """Return the centre and the sides of the box that is on show, if the elements lie on a grid."""
        return None

    def shown(self, elements: Array) -> Array:
        """Return those of some elements that are neither hidden nor clipped."""
        return elements

    @abstractmethod
    def element_at(self, frame: Frame, x: float, y: float) -> int | None: ...
