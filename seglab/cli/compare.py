"""seglab compare"""

import dataclasses
import json
from argparse import Namespace
from collections import deque
from typing import Any

import numpy as np

from seglab.cli.inputs import check_output, read_classes, read_scene, read_settings
from seglab.core.errors import InputError
from seglab.core.options import value_from_text
from seglab.formats.writers import completed
from seglab.pipeline.comparison import Entrant, compare, entrant, summary
from seglab.pipeline.settings import Settings
from seglab.render.report import report_paths, write_report
from seglab.render.views import view_of
from seglab.solvers.registry import SOLVERS, solver_named


def run(options: Namespace) -> int:
    for path in report_paths(options.output) if options.output else ():
        check_output(options, path)
    settings = read_settings(options)
    entrants = _entrants(options, settings)
    scene, marks, truth = read_scene(options)
    base = dataclasses.replace(settings, options=settings.shared_options())
    deque(compare(scene, marks, base, entrants, truth=truth), maxlen=0)
    if not any(one.final for one in entrants):
        raise InputError(entrants[0].refusal)
    found = np.array([label for one in entrants for label in one.shares], np.uint16)
    classes = completed(read_classes(options, settings), found)
    rows = summary(entrants, {label.id: label.name for label in classes})
    print(json.dumps(rows, indent=2) if options.json else _table(rows))
    if options.output:
        write_report(options.output, view_of(scene), None, entrants, classes)
    return 0


def _entrants(options: Namespace, settings: Settings) -> list[Entrant]:
    default = [settings.solver] if options.vary or settings.regions else SOLVERS
    solvers = [solver_named(name.strip()).name for name in options.solvers.split(",")] if options.solvers else default
    name, values = options.vary or ("", "")
    changes = [{name: value_from_text(text)} for text in values.split(",")] if name else [{}]
    return [
        entrant(dataclasses.replace(settings, solver=solver), solver, **change)
        for solver in solvers
        for change in changes
    ]


def _table(rows: list[dict[str, Any]]) -> str:
    keys = [key for key in rows[0] if not key.startswith(("share ", "IoU "))]
    cells = [
        keys,
        *(
            [
                "" if row[key] is None else f"{row[key]:.5g}" if isinstance(row[key], float) else str(row[key])
                for key in keys
            ]
            for row in rows
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in cells)
