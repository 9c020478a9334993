"""Scenes under their papers' graphs, seglab's ingredients one by one, and the experiments' claims."""

import dataclasses
from collections import deque

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.semi_supervised import LabelPropagation

import seglab
from seglab.base.marks import Marks
from seglab.core.progress import silent
from seglab.pipeline.run import build_model
from seglab.pipeline.settings import Settings
from seglab.project.solving import run_arguments
from seglab.project.teaching import LessonCache
from seglab.solvers.registry import SOLVERS
from seglab.study.comparison import compare, labels_to_show
from seglab.study.experiments import EXPERIMENTS
from seglab.study.runs import ablation_runs, run_of
from tests.scenes import accuracy, cells, partition_of, random_seeds, three_moons

PIXELS, IDS, SEEDS = cells()


def weights_of(scene, solver, **options):
    """Dense, and in the order of the elements."""
    seeds = np.zeros(scene.size, np.uint16)
    seeds[[0, -1]] = 1, 2
    model = build_model(scene, Marks(seeds), Settings(solver, options={"published": True, **options}), None, silent)
    assert solver == "potts" or not model.unary.total.any()
    nodes = model.partition.node_of[model.partition.sites.locate(np.arange(scene.size))]
    return model.graph.matrix().toarray()[np.ix_(nodes, nodes)]


def among_nearest(distances, count, weights):
    ranks = distances.argsort(axis=1).argsort(axis=1)
    kept = weights * ((ranks > 0) & (ranks <= count))
    return np.maximum(kept, kept.T)


def test_the_graphs_of_a_table_are_the_papers():
    rows = np.random.default_rng(0).random((70, 4))
    rows[:2, 0] = 0, 1
    distances = cdist(rows, rows)
    reach = np.sort(distances)[:, 10]
    local = among_nearest(distances, 10, np.exp(-(distances**2) / np.outer(reach, reach)))
    assert weights_of(seglab.Table(rows), "maxflow") == pytest.approx(local, abs=1e-4)
    gaussian = among_nearest(distances, 15, np.exp(-(distances**2)))
    assert weights_of(seglab.Table(rows), "dual") == pytest.approx(gaussian, abs=1e-4)


def test_the_graphs_of_an_image_are_the_papers():
    pixels = np.random.default_rng(0).integers(100, 140, (9, 10, 3), np.uint8)
    colours = pixels.reshape(-1, 3) / 255
    kernel = np.exp(-cdist(colours, colours, "sqeuclidean") / 0.1**2) - np.eye(90)
    assert weights_of(seglab.Image(pixels), "gfw", cells=False) == pytest.approx(kernel, abs=1e-3)
    padded = np.pad(pixels / 255, [(3, 3), (3, 3), (0, 0)], "edge")
    patches = np.lib.stride_tricks.sliding_window_view(padded, (7, 7), (0, 1)).reshape(90, -1)
    distances = cdist(patches, patches)
    expected = among_nearest(distances, 15, np.exp(-(distances**2)))
    assert np.isclose(weights_of(seglab.Image(pixels), "maxflow", cells=False), expected, atol=1e-3).mean() > 0.998


def test_the_graph_of_a_flat_cloud_is_a_gaussian_of_twenty_neighbours():
    points = np.random.default_rng(0).random((200, 3)) * (9, 9, 0)
    distances = cdist(points, points)
    expected = among_nearest(distances, 20, np.exp(-((distances / np.median(np.sort(distances)[:, 20])) ** 2)))
    assert weights_of(seglab.Cloud(points), "maxflow", cells=False) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("solver", ["maxflow", "dual", "primal"])
def test_labels_spread_from_the_seeds_step_by_step(solver):
    chain = seglab.Network(np.eye(40, k=1) + np.eye(40, k=-1))
    steps = list(seglab.iterate(chain, [1, *[0] * 38, 2], solver, published=True, tolerance=0, max_iterations=8))
    reached = [np.count_nonzero(step.labels) for step in steps]
    assert [step.history[-1].iteration for step in steps[:8]] == list(range(8))
    assert reached[0] == 2 < reached[2] < reached[6] <= 16 and reached[-1] == 40


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("change", [lambda a: a, lambda a: np.where(IDS == 4, np.nan, a * 7.0)], ids=["bytes", "holes"])
def test_every_solver_as_published_labels_a_plain_image(solver, change):
    pixels = change(PIXELS)[:60]
    pixels = np.pad(pixels, [(0, 2), (0, 0)], constant_values=np.nan if pixels.dtype.kind == "f" else 50)
    result = seglab.segment(
        seglab.Image(pixels[::2, ::2]), np.pad(SEEDS[:60], [(0, 2), (0, 0)])[::2, ::2], solver, published=True
    )
    assert accuracy(result.labels[:30], 1 + (IDS[:60:2, ::2] > 0)) > 0.87 and np.isfinite(result.confidence).all()


def test_each_ingredient_changes_something_and_all_of_them_give_the_default():
    rows, truth = three_moons(each=150)
    for scene, seeds in ((seglab.Table(rows), random_seeds(truth, 4)), (seglab.Image(PIXELS), SEEDS)):
        runs = ablation_runs(Settings(), "maxflow", scene)
        deque(compare(scene, Marks(seeds.ravel().astype(np.uint16)), Settings(), runs), maxlen=0)
        outcomes = {(one.final.energy, len(one.results), one.final.labels.tobytes()) for one in runs}
        assert len(outcomes) == len(runs) == 6
        every = dict.fromkeys(("tuned_graph", "region_term", "seed_boost", "tuned_solver", "refinement"), True)
        assert seglab.segment(scene, seeds, published=True, **every).energy == seglab.segment(scene, seeds).energy


def test_the_references_are_the_cheapest_class_and_the_harmonic_solution():
    rows, truth = three_moons(each=100)
    table, seeds = seglab.Table(rows), random_seeds(truth, 5)
    weights = weights_of(table, "harmonic")
    walk = LabelPropagation(kernel=lambda *_: weights.copy(), max_iter=50_000, tol=1e-7).fit(
        rows, seeds.astype(int) - 1
    )
    assert accuracy(seglab.segment(table, seeds, "harmonic", published=True).labels, walk.transduction_ + 1) > 0.995
    alone, hardly_smoothed = (seglab.segment(table, seeds, solver, smoothness=0.01) for solver in ("none", "maxflow"))
    assert accuracy(alone.labels, hardly_smoothed.labels) > 0.99
    assert seglab.segment(table, seeds, "none").energy > 1.01 * seglab.segment(table, seeds).energy


def test_what_needs_the_unary_term_is_refused_or_noted():
    scene = seglab.Image(PIXELS)
    for keywords in ({"lesson": seglab.learn([(scene, SEEDS)])}, {"start": SEEDS}, {"solver": "none"}):
        with pytest.raises(seglab.InputError, match="unary term"):
            seglab.segment(scene, SEEDS, published=True, **keywords)
    assert "'everywhere' changes nothing" in seglab.segment(scene, SEEDS, published=True, everywhere=True).notes[0]
    assert "'weights' changes nothing" in seglab.segment(scene, SEEDS, published=True, weights="gaussian").notes[0]


def test_no_data_does_not_multiply_the_superpixels():
    pixels = np.random.default_rng(0).random((300, 400))
    pixels[:, :100] = np.nan
    assert partition_of(seglab.Image(pixels)).count < 4500


def test_a_value_that_is_seglabs_default_is_kept_as_published(tmp_path):
    settings = Settings("gfw", options={"published": True, "epsilon": 2, "region_term": False, "refinement": True})
    assert settings.changed_options() == {"published": True, "epsilon": 2, "refinement": True}
    plain = dataclasses.replace(settings, options={"published": True})
    assert [plain.parameters_for(scene).epsilon for scene in (seglab.Image(PIXELS), seglab.Table(PIXELS))] == [0.1, 50]


def test_potts_with_no_strokes_finds_four_regions_whose_numbers_are_no_disagreement():
    scene = seglab.Image(np.kron([[0, 60], [120, 250]], np.ones((20, 20))))
    result = seglab.segment(scene, solver="potts")
    labels = result.labels
    one = run_of(Settings("potts", regions=4), "potts")
    one.results.append(result)
    renumbered = dataclasses.replace(result, _labels=lambda: 5 - labels)
    assert len(np.unique(labels)) == 4 and np.array_equal(labels_to_show([one], one, renumbered), labels.ravel())


def outcome(name):
    project = EXPERIMENTS[name].project()
    scene, truth = project.current.source.read().scene, project.current.runs("truth")
    marks = run_arguments(project.inputs(project.current), scene, LessonCache()).marks
    runs = EXPERIMENTS[name].runs(project.settings)
    deque(compare(scene, marks, project.settings, runs, truth=truth and truth.expanded()), maxlen=0)
    return runs


def test_the_moons_show_what_they_say():
    maxflow, primal, *_ = outcome("two-moons")
    assert maxflow.common_energies[-1] == pytest.approx(primal.common_energies[-1], rel=1e-3)
    maxflow, dual, mbo, splitting = outcome("three-moons")
    assert maxflow.common_energies[-1] < min(one.common_energies[-1] for one in (dual, mbo, splitting))
    assert splitting.scores.accuracy >= maxflow.scores.accuracy > 0.98


def test_sizes_rescue_a_collapsed_cut():
    plain, sized, ours = outcome("collapse")
    assert min(plain.shares.values()) < 0.01 and min(sized.scores.accuracy, ours.scores.accuracy) > 0.95
    assert all(record.label_gap is not None for record in sized.records)


def test_the_greedy_method_stops_where_the_classic_one_goes_on():
    greedy, classic, gentle = outcome("frank-wolfe")
    assert greedy.records[-1].iteration == 1 and greedy.scores.accuracy < 0.8
    assert min(classic.scores.accuracy, gentle.scores.accuracy) > 0.98


def test_potts_drops_candidates_and_the_cut_cleans_the_ladar_terms():
    published, ours = outcome("potts")
    dropping = [record.energy for record in ours.records[: ours.stage_starts()[0]]]
    assert len(published.shares) == len(ours.shares) == 4 and dropping[-1] > 8 * max(min(dropping), ours.final.energy)
    alone, cut, ours = (one.scores.accuracy for one in outcome("ladar"))
    assert 0.8 < alone < cut - 0.03 < ours
