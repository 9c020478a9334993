"""The samples that ship with seglab, each with example strokes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seglab.core.classes import LabelClass
from seglab.core.resources import SAMPLES
from seglab.core.run_lengths import RunLengths
from seglab.objects.finding import Rule
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.loading import load_labels
from seglab.project.project import Project


@dataclass(frozen=True)
class Sample:
    title: str
    file: Path
    seeds: Path
    thumbnail: Path
    truth: Path | None
    classes: tuple[LabelClass, ...]
    options: dict[str, object]
    object_rules: dict[int, Rule]

    def project(self) -> Project:
        file = ProjectFile(self.file, follows=False)
        data = file.source.read()
        file.adopt(data)
        for layer, path in (("seeds", self.seeds), ("truth", self.truth)):
            if path:
                file.layers[layer].replace(RunLengths.of(load_labels(path, data.scene, zero="unlabelled")))
        return Project([file], self.classes, Settings(options=self.options), object_rules=dict(self.object_rules))


def samples() -> list[Sample]:
    return [_sample(entry) for entry in json.loads((SAMPLES / "samples.json").read_text())]


def _sample(entry: dict[str, Any]) -> Sample:
    return Sample(
        title=entry["title"],
        file=SAMPLES / entry["file"],
        seeds=SAMPLES / entry["seeds"],
        thumbnail=SAMPLES / entry["thumbnail"],
        truth=SAMPLES / entry["truth"] if "truth" in entry else None,
        classes=tuple(LabelClass(*row) for row in entry["classes"]),
        options=entry.get("options", {}),
        object_rules={int(class_id): Rule(**rule) for class_id, rule in entry.get("objects", {}).items()},
    )
