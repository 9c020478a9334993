"""What every recipe must do, on every kind of scene."""

import dataclasses
import weakref

import numpy as np
import pytest

import seglab
from seglab.base.marks import Marks
from seglab.pipeline import recipes
from seglab.pipeline.kinds import KINDS
from seglab.pipeline.recipes import RECIPES
from seglab.pipeline.run import run
from seglab.pipeline.settings import Settings
from seglab.solvers.registry import SOLVERS
from tests.pipeline.jobs import JOBS, RECORDED, quick, recipe_of
from tests.scenes import cells, iou

LOCKED = 9


@pytest.mark.parametrize("name", JOBS)
def test_it_gives_the_recorded_labels(name):
    """If a change to them is meant, record them again with `python -m tests.pipeline.jobs`."""
    result, recorded = JOBS[name]().segment(), np.load(RECORDED)[name]
    assert result.recipe == recipe_of(name)
    # Processors round differently, and the pixel classifier's training magnifies that.
    slack = 0.12 if any(words in name for words in ("look-alikes", "thin strokes", "image, lesson")) else 0.03
    for class_id in np.unique(recorded):
        assert np.sum((result.labels == class_id) != (recorded == class_id)) <= slack * np.sum(recorded == class_id)


def test_every_recipe_and_kind_has_a_job():
    assert set(map(recipe_of, JOBS)) == set(RECIPES)
    assert {job().scene.kind for job in JOBS.values()} == set(KINDS)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_weight_belongs_to_a_term_and_every_switch_is_a_setting(kind):
    recipes = [RECIPES[recipe_of(name)] for name in JOBS if name.startswith(kind.scene.kind)]
    parts = [part for recipe in recipes for part in recipe.terms(kind)]
    assert set(kind.profile["terms"]) <= {part.name for part in parts}
    assert {name for part in parts for name in (part.switch, *part.reads)} <= {"", *Settings().descriptions()}


def random_marks(job, random):
    """The job's strokes, with touch-ups and a locked class that overlap them and each other."""
    size, seeds = job.scene.size, job.seeds.astype(np.uint16).ravel()
    touch_ups = np.where(random.random(size) < 0.03, random.integers(1, 3, size), 0).astype(np.uint16)
    frozen = np.zeros(size, np.uint16)
    frozen[random.random(size) < 0.02] = LOCKED
    frozen[np.flatnonzero(touch_ups)[::4]] = frozen[np.flatnonzero(seeds)[1::5]] = LOCKED
    start = job.keywords.get("start")
    return Marks(
        seeds, touch_ups, frozen, frozenset({LOCKED}), start if start is None else start.astype(np.uint16).ravel()
    )


@pytest.mark.parametrize("name", JOBS)
def test_strokes_touch_ups_and_locks_survive_every_solver_and_size_bound(name, monkeypatch):
    job, random = quick(name, monkeypatch), np.random.default_rng(list(JOBS).index(name))
    options = dict(job.keywords)
    lesson, regions, preset = (options.pop(key, None) for key in ("lesson", "regions", "preset"))
    solvers = [SOLVERS[options.pop("solver")]] if regions else SOLVERS.values()
    options.pop("start", None)
    for solver in solvers:
        marks = random_marks(job, random)
        wanted = np.where(marks.frozen, marks.frozen, np.where(marks.touch_ups, marks.touch_ups, marks.seeds))
        share = np.mean(wanted == 2) + random.choice([0.001, 0.6])
        for sizes in [{}, {2: (share, share)}] if solver.takes_sizes else [{}]:
            settings = Settings(solver.name, sizes, regions, preset, options)
            preview, *_, result = run(job.scene, marks, settings, lesson)
            assert result.recipe == recipe_of(name) or sizes
            for labels in (preview.labels.ravel(), result.labels.ravel()):
                assert np.array_equal(labels[wanted > 0], wanted[wanted > 0]), (solver.name, sizes)
                assert np.array_equal(labels == LOCKED, wanted == LOCKED)
            if sizes:
                assert np.sum(result.labels == 2) == pytest.approx(share * job.scene.size, abs=1)


@pytest.mark.parametrize("name", JOBS)
def test_a_region_is_labelled_as_a_scene_of_its_own(name, monkeypatch):
    job = quick(name, monkeypatch)
    options = dict(job.keywords)
    lesson, regions, preset, start = (options.pop(key, None) for key in ("lesson", "regions", "preset", "start"))
    region = tuple(slice(side // 8, side) for side in job.scene.shape)
    seeds, start = (None if layer is None else layer.astype(np.uint16) for layer in (job.seeds, start))
    marks = Marks(seeds.ravel(), start=None if start is None else start.ravel())
    settings = Settings(options.pop("solver", "maxflow"), {}, regions, preset, options)
    *_, result = run(job.scene, marks, settings, lesson, region=region)

    monkeypatch.setattr(
        recipes, "kind_of", lambda scene: dataclasses.replace(KINDS[scene.kind], region_of_interest=None)
    )
    wanted = np.where(seeds > 0, seeds, 0 if start is None else start)
    wanted[region] = job.cropped(region).segment().labels
    assert np.array_equal(result.labels, wanted)
    assert result.confidence.shape == job.scene.shape


def test_look_alikes_of_a_stroke_are_corrected_in_a_starting_labelling():
    pixels, ids, seeds = cells()
    scene, start, stroke = seglab.Image(pixels), np.ones(ids.shape, int), seeds * (seeds == 2)
    start[110:, :] = 4
    here, everywhere = (seglab.segment(scene, stroke, start=start, everywhere=on).labels for on in (False, True))
    assert iou(here == 2, ids == 1) > 0.9
    assert np.mean(everywhere[ids > 0] == 2) > 0.9
    # The rest of the start stands, where it does not look like the stroke.
    assert np.mean((everywhere == start)[ids == 0]) > 0.99


@pytest.mark.parametrize("name", JOBS)
def test_no_cache_keeps_a_scene_alive(name, monkeypatch):
    job = quick(name, monkeypatch)
    job.segment()
    scene = weakref.ref(job.scene)
    del job
    assert scene() is None


def test_regions_beside_a_starting_labelling_keep_its_classes_where_they_were():
    pixels = np.random.default_rng(0).normal(0, 0.02, (60, 90)) + np.repeat([0, 1, 2], 30)
    start = np.zeros(pixels.shape, int)
    start[:, :30], start[:, 30:60] = 5, 7
    result = seglab.segment(seglab.Image(pixels), start=start, solver="potts", regions=3)
    assert np.mean(result.labels == np.repeat([5, 7, 1], 30)) > 0.98
    assert "starting labels were only a guide" in result.notes[0]


def test_a_missing_column_is_named_even_if_a_new_class_is_painted():
    job = JOBS["table"]()
    lesson = seglab.learn([(seglab.Table(job.scene.features, ["a", "b", "c"]), job.seeds)])
    result = seglab.segment(seglab.Table(job.scene.features[:, :2], ["a", "b"]), 9 * (job.seeds == 1), lesson=lesson)
    assert result.notes == ("the table has no column 'c', so it was labelled without",)
