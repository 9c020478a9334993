"""A preset labels a scene with no strokes. Its roles are the things that it can tell apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from seglab.base.options import ModelOptions
from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.graphs.graph import Graph

# How a note begins which says that a result is implausible. A batch lists such files first.
IMPLAUSIBLE = "check this result: "


@dataclass(frozen=True)
class Role:
    name: str
    # The class that it gets where the user has none for it.
    default_class: LabelClass
    # What class tables call it besides, in lower case and the best first.
    aliases: tuple[str, ...] = ()
    # The setting that turns it on, if it is optional.
    option: str | None = None


@dataclass(frozen=True)
class Preset:
    name: str
    # What it labels, and what it finds there, for messages and buttons.
    labels: str
    finds: str
    roles: tuple[Role, ...]
    # From a scene's nodes, and the sites painted as each of some roles: (nodes, roles) log-odds, and any notes.
    log_odds: Callable[[Any, Mapping[Role, Array]], tuple[Array, list[str]]]
    # The same, as its paper gives them.
    published_log_odds: Callable[[Any, Mapping[Role, Array]], tuple[Array, list[str]]]
    # From a scene's nodes: the graph to cut.
    graph: Callable[[Any], Graph]

    @property
    def options(self) -> list[str]:
        return [role.option for role in self.roles if role.option]

    def roles_in_use(self, options: ModelOptions) -> list[Role]:
        return [role for role in self.roles if role.option is None or role.option in options.changes()]
