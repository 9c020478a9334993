"""What seglab adds to a solver's paper, each part with a switch of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from seglab.core.options import Options, option


@dataclass(frozen=True)
class Switches(Options):
    published: bool = option(
        False,
        "As published",
        "Run the solver as its paper gives it, with none of seglab's additions. This is for studying the methods: "
        "it labels far less well.",
    )
    tuned_graph: bool = option(True, "seglab's graph", "Off gives the graph and the weights of the solver's paper.")
    region_term: bool = option(
        True,
        "seglab's region term",
        "A cost for each class at each cell, learned from the strokes. Off leaves the seeds and the edges; "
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
        """`published` turns off every addition that is not named."""
        is_published = cls(**values).published
        return cls(**{**dict.fromkeys(cls.additions(), not is_published), **values})

    def changes(self) -> dict[str, Any]:
        changed = {name: self.published for name in self.additions() if getattr(self, name) == self.published}
        return {"published": True, **changed} if self.published else changed
