"""The settings of the energy: its smoothness, and what goes into its region term."""

from dataclasses import dataclass

from seglab.core.options import Options, option


@dataclass(frozen=True)
class ModelOptions(Options):
    smoothness: float = option(
        1.0,
        "Smoothness",
        "Higher gives shorter boundaries and fewer specks; lower keeps more detail.",
        low=0.01,
        high=100,
    )
    everywhere: bool = option(
        False,
        "Find look-alikes everywhere",
        "On an image, label by appearance alone: paint one cell or coin to get them all. Off, a stroke claims "
        "the object it lies on.",
    )
    learned: bool = option(
        False,
        "Use the learned model",
        "On images, pretrained networks add to the evidence of strokes, clicks and lessons. It helps most on "
        "photographs, and takes a little longer.",
    )
    lines: bool = option(
        True, "Follow thin lines", "If a class's strokes lie along thin lines, such as vessels or cracks, trace those."
    )
    size_penalty: float = option(
        0.0,
        "Size penalty",
        "The energy charged for each element by which a class misses its size range. At 0 the ranges are strict.",
    )
    second_vegetation: bool = option(
        False, "Two vegetations", "With the LaDAR preset, the roughest vegetation, such as bare trees, is class 4."
    )
    smoke: bool = option(
        False, "Smoke", "With the LaDAR preset, what is between walls and vegetation in roughness is class 5."
    )
    vehicles: bool = option(False, "Vehicles", "With the LaDAR preset, things shaped like cars and vans are class 6.")
