"""A picture that MobileSAM has encoded, and the masks that it gives for prompts."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.learned.runtime import run
from seglab.learned.weights import MOBILE_SAM

# Pictures are a whole number of these pixels a side.
TOKEN = 16
_MEANS, _SPREADS = (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)
_OUTSIDE, _INSIDE, _FIRST_CORNER, _SECOND_CORNER, _NOTHING = range(5)


@dataclass(frozen=True, eq=False)
class Masks:
    """Four masks. The first is for an unambiguous prompt. The other three are guesses at a part, or the whole."""

    # (4, H / 4, W / 4).
    logits: Array
    # The IoU that the network expects of each.
    quality: Array


class Encoding:
    """A picture as MobileSAM encodes it. Places are rows of (down, across), from 0 to 1 over the picture."""

    def __init__(self, picture: Array) -> None:
        """Encode an (H, W, 3) picture, with values of 0 to 255."""
        planes = ((picture - as_float32(_MEANS)) / as_float32(_SPREADS)).transpose(2, 0, 1)
        (self.embedding,) = run(MOBILE_SAM, "encoder", picture=planes[None])
        self._tokens = np.array(self.embedding.shape[1:3])
        centres = (np.indices(self.embedding.shape[1:3]).reshape(2, -1).T + 0.5) / self._tokens
        self._grid = self._in_square(centres)

    def masks(self, places: Array, is_inside: Array, box: Array | None = None) -> Masks:
        """Return the masks for some points, and for a `box` of two corners."""
        # Without a box, the network expects one prompt that stands for nothing.
        corners, corner_kinds = ([(0, 0)], [_NOTHING]) if box is None else (box, [_FIRST_CORNER, _SECOND_CORNER])
        kinds = np.eye(5)[[*np.where(is_inside, _INSIDE, _OUTSIDE), *corner_kinds]]
        prompts = self._in_square(np.vstack([places, corners]))
        outputs = run(MOBILE_SAM, "decoder", embedding=self.embedding, grid=self._grid, places=prompts, kinds=kinds)
        return Masks(*outputs)

    def _in_square(self, places: Array) -> Array:
        """Return places within the square that the network was trained on, whose padding is left out here."""
        return np.asarray((places * self._tokens / self._tokens.max())[:, ::-1])
