"""The runs of a comparison: what each is, and what it has come to."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from seglab.base.options import Switches
from seglab.core.options import Description
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Record, Result, stage_starts
from seglab.pipeline.scoring import Scores
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene
from seglab.solvers.registry import REFERENCES

# Values worth trying, for settings whose own value is no guide.
_TRIED: dict[str, tuple[float, ...]] = {
    "neighbours": (3, 10, 30),
    "patch": (3, 5, 11),
    "size_penalty": (0.001, 0.1, 0),
    "max_iterations": (1, 10, 100),
    "tolerance": (0.1, 0.001, 0.00001),
}
# Others are tried this many times lower and higher.
_FACTOR = 5


@dataclass(eq=False)
class Run:
    # As a program would write it, and for people.
    name: str
    title: str
    settings: Settings
    results: list[Result] = field(default_factory=list)
    # For each result, E of its labels under the comparison's own settings.
    common_energies: list[float] = field(default_factory=list)
    shares: dict[int, float] = field(default_factory=dict)
    scores: Scores | None = None
    # Why the solver would not run.
    refusal: str = ""

    @property
    def final(self) -> Result | None:
        return self.results[-1] if self.results and self.results[-1].done else None

    @property
    def is_reference(self) -> bool:
        return self.settings.solver in REFERENCES

    @property
    def records(self) -> list[Record]:
        return [result.history[-1] for result in self.results]

    def at_frame(self, frame: int) -> Result | None:
        """Return the result at one step of a replay. A run that has ended stays at its last."""
        return self.results[min(frame, len(self.results) - 1)] if self.results else None

    def stage_starts(self) -> list[int]:
        return stage_starts(self.records)


def run_of(base: Settings, solver: str, **options: Any) -> Run:
    """Return a run of `base` under another solver, with some settings changed."""
    settings = base.with_solver(solver)
    settings = dataclasses.replace(settings, options={**settings.options, **options})
    parts = [settings.method.title]
    if solver == "none" and settings.options.get("published") is True and not settings.preset:
        # The papers have no unary term for it to show.
        ours = {"tuned_graph": True, "region_term": True, "seed_boost": True}
        settings = dataclasses.replace(settings, options={**settings.options, **ours})
    elif settings.options.get("published") is True and solver != "harmonic":
        parts.append("as published")
    elif options.get("published") is False:
        parts.append("as in seglab")
    descriptions = settings.descriptions()
    parts += [_in_words(name, descriptions.get(name), value) for name, value in options.items() if name != "published"]
    name = " ".join([solver, *(f"{name}={value}" for name, value in options.items())])
    return Run(name, ", ".join(parts), settings)


def ablation_runs(base: Settings, solver: str, scene: Scene) -> list[Run]:
    """Return runs as published, then with each of seglab's additions alone, and last with them all."""
    base = base.as_published(False)
    additions = [name for name in Switches.additions() if name not in kind_of(scene).unused_settings]
    changes: list[dict[str, bool]] = [{"published": True, name: True} for name in additions]
    return [run_of(base, solver, **change) for change in ({"published": True}, *changes, {"published": False})]


def values_to_try(name: str, about: Description, present: Any) -> list[Any]:
    if about.choices:
        return list(about.choices)
    if isinstance(present, bool):
        return [False, True]
    if name in _TRIED:
        return list(_TRIED[name])
    values = (min(max(present * factor, about.low), about.high) for factor in (1 / _FACTOR, 1, _FACTOR))
    return list(dict.fromkeys(type(present)(float(f"{value:.3g}")) for value in values))


def _in_words(name: str, about: Description | None, value: Any) -> str:
    label = about.label if about else name
    label = label[0].lower() + label[1:]
    if not isinstance(value, bool):
        return f"{label} {value}"
    if name in Switches.additions():
        return f"{'+' if value else '−'} {label}"
    return f"{label} {'on' if value else 'off'}"
