"""Every setting takes effect, is refused, or is named in a note: for every kind of scene and every recipe."""

import numpy as np
import pytest

import seglab
from seglab.base.options import ModelOptions, Switches
from seglab.graphs.weights import GraphOptions
from seglab.raster import lines
from tests.pipeline.jobs import JOBS, quick, recipe_of

GROUPS = {name: group for group in (GraphOptions, ModelOptions, Switches) for name in group.descriptions()}
# Values that must matter, where the first other one need not.
VALUES = {"weights": "gaussian", "scaling": "standard", "neighbours": 4, "smoothness": 5.0}


def other_value(name, present):
    about = GROUPS[name].descriptions()[name]
    if name in VALUES or about.choices:
        return VALUES.get(name) or about.choices[1]
    return not present if isinstance(present, bool) else present + 2


def energies(result):
    return [record.energy for record in result.history]


def is_same(result, other):
    """Up to rounding, which depends on the order of the nodes."""
    return (
        energies(result) == pytest.approx(energies(other), rel=1e-5)
        and np.allclose(result.confidence, other.confidence, atol=1e-2, rtol=0)
        and np.array_equal(result.labels, other.labels)
    )


@pytest.mark.parametrize("name", JOBS)
def test_no_setting_is_ignored_silently(name, monkeypatch):
    job = quick(name, monkeypatch)
    usual = job.segment()
    assert usual.recipe == recipe_of(name)
    assert not [note for note in usual.notes if "changes nothing" in note]
    switches = Switches.chosen({"published": job.keywords.get("published", False)})
    wrong = []
    for setting, group in sorted(GROUPS.items(), key=lambda item: item[0] == "lines"):
        if setting == "lines":
            # The pictures have no lines, so from here on the pixel beside each painted one passes for one.
            monkeypatch.setattr(lines, "_line_mask", lambda grid, own, _: np.isin(range(len(grid.features)), own + 1))
            usual = job.segment()
        if setting == "cells" and job.scene.size > 50_000:
            continue  # Slow, and the small pictures show it.
        present = job.keywords.get(setting, getattr(switches if group is Switches else group(), setting))
        try:
            result = job.segment(**{setting: other_value(setting, present)})
        except seglab.InputError:
            continue
        is_noted = any(f"'{setting}' changes nothing" in note for note in result.notes)
        if is_same(result, usual) != is_noted:
            wrong.append(f"{setting} {'has a note, but takes effect' if is_noted else 'does nothing, with no note'}")
    assert not wrong


@pytest.mark.parametrize(
    ("name", "used"), [("image", {}), ("cloud", {"neighbours": 4}), ("table", {"scaling": "standard"})]
)
def test_learn_names_the_settings_that_it_has_no_use_for(name, used, monkeypatch, caplog):
    job = quick(name, monkeypatch)
    seglab.learn([(job.scene, job.seeds)], smoothness=3.0, **used)
    assert caplog.messages == ["the setting 'smoothness' changes nothing in a lesson; give it to segment"]


def test_a_solver_with_no_steps_and_a_penalty_with_no_sizes_get_notes():
    job = JOBS["network"]()
    assert "'tuned_solver' changes nothing" in job.segment(solver="none", tuned_solver=False).notes[0]
    assert "'size_penalty' changes nothing" in seglab.solve(job.scene.weights, job.seeds, size_penalty=1).notes[0]


def test_a_start_with_no_strokes_or_with_one_class_gets_a_note():
    job = JOBS["image, start"]()
    assert "'everywhere' changes nothing" in job.but(0 * job.seeds).segment(everywhere=True).notes[0]
    assert "only one class" in seglab.segment(job.scene, start=job.keywords["start"] == 3).notes[0]
