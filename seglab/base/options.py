"""The settings of the energy: its smoothness, and what goes into its unary term."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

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
        "On an image, label by appearance alone: paint one nucleus or coin to get them all. Off, a stroke claims "
        "the object it lies on.",
    )
    learned: bool = option(
        False,
        "Use the learned model",
        "On images, pretrained networks help strokes, clicks and lessons. This helps most on "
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


@dataclass(frozen=True)
class Switches(Options):
    """Each turns off one of seglab's additions to the published methods."""

    published: bool = option(
        False,
        "As published",
        "Run the solver as its paper gives it, with none of seglab's additions. This is for studying the methods: "
        "it labels far less well.",
    )
    tuned_graph: bool = option(True, "seglab's graph", "Off gives the graph and the weights of the solver's paper.")
    # The papers' name for the unary term.
    region_term: bool = option(
        True,
        "seglab's unary term",
        "A cost for each class at each node, learned from the strokes. Off leaves the seeds and the edges; "
        "region Potts and the LaDAR preset then have their papers' terms.",
    )
    seed_boost: bool = option(True, "Seed boost", "On tables and networks, the edges at seeds count for more.")
    tuned_solver: bool = option(
        True, "seglab's start and steps", "Off gives the start, the iteration and the parameters of the solver's paper."
    )
    refinement: bool = option(True, "Refinement", "Boundaries are cut again, pixel by pixel or point by point.")

    @classmethod
    def additions(cls) -> list[str]:
        return [name for name in cls.descriptions() if name != "published"]

    @classmethod
    def chosen(cls, values: Mapping[str, Any]) -> Self:
        """Return the switches for some settings. `published` turns off every addition that is not named."""
        is_published = cls(**values).published
        return cls(**{**dict.fromkeys(cls.additions(), not is_published), **values})

    def changes(self) -> dict[str, Any]:
        changed = {name: self.published for name in self.additions() if getattr(self, name) == self.published}
        return {"published": True, **changed} if self.published else changed
