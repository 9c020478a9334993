"""Everything besides the scene and the user's marks that decides a result."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from seglab.base.options import ModelOptions, Switches
from seglab.base.preset import Role
from seglab.core.arrays import MAX_CLASS_ID
from seglab.core.errors import InputError
from seglab.core.options import Description, Options
from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import KINDS, PRESETS, kind_of
from seglab.scenes.scene import Scene
from seglab.solvers.registry import Solver, solver_named

MAX_CLASSES = 1000
MAX_REGIONS = 32
# How many `potts` finds if it has neither strokes nor a number to go by.
USUAL_REGIONS = 4
PRESET_OPTIONS = tuple(name for preset in PRESETS.values() for name in preset.options)

# The value of a graph, model or solver setting.
type OptionValue = bool | int | float | str
# For a class id, its lowest and highest share of the elements, or its exact share.
type SizeRanges = Mapping[int, tuple[float, float] | float]


@dataclass(frozen=True)
class Settings:
    """The solver and all that it is told. `options` holds the graph, model and solver settings that are set."""

    solver: str = "maxflow"
    sizes: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    regions: int | None = None
    preset: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    # The class id of each of the preset's roles, by name. A role that is not here has its default one.
    roles: Mapping[str, int] = field(default_factory=dict)
    # The class ids that found regions take, before the lowest free ones.
    region_ids: tuple[int, ...] = ()

    def _groups(self) -> tuple[type[Options], ...]:
        return GraphOptions, ModelOptions, Switches, self.method.parameters

    def _among(self, group: type[Options]) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in group.descriptions()}

    @property
    def method(self) -> Solver:
        return solver_named(self.solver)

    @property
    def graph(self) -> GraphOptions:
        return GraphOptions(**self._among(GraphOptions))

    @property
    def model(self) -> ModelOptions:
        return ModelOptions(**self._among(ModelOptions))

    @property
    def switches(self) -> Switches:
        return Switches.chosen(self._among(Switches))

    def parameters_for(self, scene: Scene) -> Options:
        """Return the solver's parameters. Those that are not set are its paper's, if it runs as published."""
        method = self.method
        values = {} if self.switches.tuned_solver else dict(method.published)
        if papers := kind_of(scene).paper_graphs:
            values |= {name: value for name, value in papers.parameters.items() if name in values}
        return method.parameters(**values | self._among(method.parameters))

    def values_for(self, scene: Scene) -> dict[str, Any]:
        """Return the value of every setting, whether it is set or not."""
        groups = self.graph, self.model, self.switches, self.parameters_for(scene)
        return {name: value for group in groups for name, value in dataclasses.asdict(group).items()}

    @property
    def penalty(self) -> float:
        return self.model.size_penalty or math.inf

    def role_ids(self) -> dict[Role, int]:
        """Return the roles that the preset is to find, if there is one, and the class of each."""
        roles = PRESETS[self.preset].roles_in_use(self.model) if self.preset else []
        return {role: self.roles.get(role.name, role.default_class.id) for role in roles}

    def descriptions(self) -> dict[str, Description]:
        return {name: about for group in self._groups() for name, about in group.descriptions().items()}

    def shared_options(self) -> dict[str, Any]:
        """Return the settings that do not belong to the solver."""
        return self._among(GraphOptions) | self._among(ModelOptions) | self._among(Switches)

    def changed_options(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, each in its own type."""
        given = self._among(self.method.parameters)
        parameters = self.method.parameters(**given)
        # The papers' defaults depend on the kind of scene, so none can be left out.
        own = (
            parameters.changes() if self.switches.tuned_solver else {name: getattr(parameters, name) for name in given}
        )
        return self.graph.changes() | self.model.changes() | self.switches.changes() | own

    def with_solver(self, solver: str) -> Settings:
        """Return these settings under another solver, which starts from its own defaults."""
        if solver == self.solver:
            return self
        return dataclasses.replace(self, solver=solver, options=self.shared_options())

    def as_published(self, published: bool) -> Settings:
        """Return these settings with all of seglab's additions off, or all on."""
        options = {name: value for name, value in self.options.items() if name not in Switches.descriptions()}
        return dataclasses.replace(self, options={**options, "published": published})

    def for_kind(self, kind: str) -> Settings:
        """Return these settings without those for other kinds of scene. A project's settings serve all its files."""
        refused, presets = KINDS[kind].refused_settings, KINDS[kind].presets
        options = {name: value for name, value in self.options.items() if name not in refused}
        if self.preset in [preset.name for preset in presets]:
            return dataclasses.replace(self, options=options)
        return dataclasses.replace(self, options=options, preset=None, roles={})

    def check_values(self) -> None:
        """Refuse a setting that does not exist or is out of range."""
        known = self.descriptions()
        for name in self.options:
            if name not in known:
                raise InputError(f"the solver {self.solver} has no setting '{name}'; there are {', '.join(known)}")
        for group in self._groups():
            # Each checks its values as it is made.
            group(**self._among(group))
        if self.regions is not None and not (
            isinstance(self.regions, numbers.Integral) and 1 <= self.regions <= MAX_REGIONS
        ):
            raise InputError(f"regions must be a whole number from 1 to {MAX_REGIONS}, not {self.regions!r}")
        if self.preset is not None and self.preset not in PRESETS:
            raise InputError(f"there is no preset {self.preset!r}; choose from {', '.join(PRESETS)}")

    def check(self) -> None:
        """Refuse, too, settings that do not go together."""
        self.check_values()
        self.method.check(sizes=bool(self.sizes), regions=self.regions is not None)
        if self.preset and self.regions:
            raise InputError("a preset brings its own classes, so it cannot be given a number of regions")
        if (self.model.smoke or self.model.second_vegetation or self.model.vehicles) and not self.preset:
            raise InputError(
                "vehicles, smoke and second_vegetation are classes of the ladar preset, which is not chosen"
            )

    def check_for(self, scene: Scene) -> None:
        """Refuse, too, what does not apply to a scene."""
        self.check()
        if self.preset and PRESETS[self.preset] not in kind_of(scene).presets:
            raise InputError(
                f"the {self.preset} preset labels {PRESETS[self.preset].labels}, and {scene.name} is not one"
            )
        for name in sorted(kind_of(scene).refused_settings.intersection(self.graph.changes() | self.model.changes())):
            raise InputError(f"the setting '{name}' does not apply to {scene.kind}s")


def checked_sizes(sizes: Any) -> dict[int, tuple[float, float]]:
    """Return a user's size ranges as plain numbers. One number is an exact share."""
    if not isinstance(sizes or {}, Mapping):
        raise InputError("sizes must map each class id to its (lowest, highest) share")
    checked = {}
    for class_id, shares in (sizes or {}).items():
        if not (isinstance(class_id, numbers.Integral) and 1 <= int(class_id) <= MAX_CLASS_ID):
            raise InputError(f"sizes are keyed by class ids from 1 to {MAX_CLASS_ID}, not {class_id!r}")
        try:
            low, high = map(float, (shares, shares) if isinstance(shares, numbers.Real) else shares)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the size of class {class_id} must be (lowest, highest) shares, not {shares!r}"
            ) from error
        if low > high:
            raise InputError(f"the lowest size of class {class_id}, {low:g}, is above its highest, {high:g}")
        if not (0 <= low <= 1 and high >= 0):
            raise InputError(f"the size of class {class_id} must be shares between 0 and 1, not {low:g} to {high:g}")
        checked[int(class_id)] = (low, min(high, 1.0))
    return checked
