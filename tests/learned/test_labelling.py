"""What the networks add. These are skipped where the weights are not installed."""

import json
import zipfile

import numpy as np
import pytest
from PIL import Image
from skimage import data, draw

import seglab
from seglab.cli import main
from seglab.core.progress import silent
from seglab.learned import weights
from seglab.raster.classifier.network import NetworkFeatures
from seglab.raster.classifier.training import classifier_of
from seglab.raster.sam import embeddings as shots
from tests.scenes import accuracy, cells, iou
from tests.weights import needs_weights

pytestmark = needs_weights


def beach_ball(shape=(300, 400), centre=(150, 200), radius=70):
    """A disc of six colours, one of them like the ground, with a stroke on two of them."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    down, across = rows - centre[0], columns - centre[1]
    distances = np.hypot(down, across)
    colours = np.array([(220, 40, 40), (240, 240, 240), (40, 60, 200), (240, 220, 40), (80, 150, 80), (240, 140, 30)])
    sectors = (np.arctan2(down, across) / np.pi * 3 + 3).astype(int) % 6
    shading = 1 - 0.4 * np.minimum(distances / radius, 1)[..., None] ** 3
    truth = distances < radius
    pixels = np.where(truth[..., None], colours[sectors] * shading, (70, 140, 70))
    seeds = np.zeros(shape, int)
    seeds[(np.abs(down + 0.3 * radius) < 2) & (np.abs(across) < 0.7 * radius)] = 2
    seeds[(np.abs(down + 1.6 * radius) < 2) & (np.abs(across) < 2 * radius)] = 1
    return np.clip(pixels + np.random.default_rng(0).normal(0, 4, pixels.shape), 0, 255).astype(np.uint8), truth, seeds


PIXELS, TRUTH, SEEDS = beach_ball()


@pytest.fixture(scope="module")
def ball():
    return seglab.Image(PIXELS)


def test_a_stroke_takes_the_whole_of_a_thing_of_many_colours(ball):
    without, both = (seglab.segment(ball, SEEDS, learned=learned).labels == 2 for learned in (False, True))
    assert iou(without, TRUTH) < 0.9 < 0.97 < iou(both, TRUTH)


@pytest.mark.parametrize("solver", ["maxflow", "gfw"])
def test_the_solver_still_decides(ball, solver):
    seeds = SEEDS.copy()
    seeds[190:194, 190:210] = 1
    sizes = {2: 0.05} if solver == "maxflow" else None
    *previews, result = seglab.iterate(ball, seeds, solver, sizes, learned=True)
    assert previews and np.array_equal(result.labels[seeds > 0], seeds[seeds > 0])
    assert not sizes or np.mean(result.labels == 2) == pytest.approx(0.05, abs=1e-4)


def test_masks_that_disobey_the_strokes_count_for_nothing(ball, monkeypatch):
    answer = shots._answer

    def inverted(*prompt):
        masks = answer(*prompt)
        return type(masks)(-masks.logits, masks.quality)

    monkeypatch.setattr(shots, "_answer", inverted)
    scene = seglab.Image(PIXELS)
    assert accuracy(seglab.segment(scene, SEEDS, learned=True).labels, seglab.segment(scene, SEEDS).labels) > 0.999


@pytest.mark.parametrize(
    "change",
    [
        lambda a: a.astype(np.uint16) * 16,
        lambda a: np.dstack([a, a[..., ::-1] / 9, a[..., :1]]),
        lambda a: a[..., :2],
        lambda a: a.min(axis=2),
        lambda a: np.where(np.arange(400)[:, None] < 40, np.nan, a),
    ],
    ids=["16-bit", "7 bands", "2 bands", "grey", "no data"],
)
def test_a_box_finds_it_in_any_kind_of_image(change):
    found = seglab.select_object(seglab.Image(change(PIXELS)), [], box=(72, 122, 228, 278), learned=True)
    assert iou(found, TRUTH) > 0.93


def test_a_large_image_is_encoded_round_the_place_that_is_worked_on():
    pixels, truth, seeds = beach_ball((2000, 3000), (1500, 700), 50)
    scene = seglab.Image(pixels)
    assert iou(seglab.segment(scene, seeds, learned=True).labels == 2, truth) > 0.96
    clicks = np.ravel_multi_index(([1480, 1525], [690, 715]), truth.shape)
    assert iou(seglab.select_object(scene, clicks, learned=True), truth) > 0.96


def test_one_click_takes_a_whole_person_and_another_is_obeyed():
    scene, body = (
        seglab.Image(data.astronaut()),
        draw.polygon2mask((512, 512), [(280, 100), (280, 290), (480, 250), (480, 90)]),
    )
    chest, face = np.ravel_multi_index(([300, 120], [230, 225]), scene.shape)
    without, both = (seglab.select_object(scene, [chest], learned=learned) for learned in (False, True))
    assert both[body].mean() > max(0.9, without[body].mean()) and both[:200, 330:].mean() < 0.01
    assert not seglab.select_object(scene, [chest], [face], learned=True)[100:140, 205:245].any()


def test_one_click_among_many_like_things_takes_one():
    coins = seglab.Image(data.coins())
    for place in ((54, 45), (125, 270), (265, 175)):
        assert 1000 < seglab.select_object(coins, [np.ravel_multi_index(place, coins.shape)], learned=True).sum() < 3000


def test_dabs_in_the_corners_teach_colour_and_not_cornerness():
    truth = np.kron([[1, 2]], np.ones((64, 400), int))
    seeds = np.zeros_like(truth)
    seeds[:4, :4], seeds[-4:, -4:] = 1, 2
    scene = seglab.Image(np.array([(0, 0, 0), (200, 50, 20)], np.uint8)[truth - 1])
    assert accuracy(seglab.segment(scene, seeds, everywhere=True, learned=True).labels, truth) > 0.99


def test_features_at_pixels_are_those_of_a_grid_across_tiles():
    features = NetworkFeatures(classifier_of(seglab.Image(np.tile(PIXELS[:80], (1, 2, 1))), silent).pyramid)
    rows, columns = np.array([3, 40, 79]), np.array([0, 300, 383, 384, 799])
    matrix = np.random.default_rng(0).standard_normal((344, 2), np.float32)
    each = features.at(0, np.repeat(rows, 5), np.tile(columns, 3)) @ matrix
    assert pytest.approx(each, abs=0.01) == features.products(0, rows + 0.5, columns + 0.5, matrix).reshape(2, -1).T


def test_a_lesson_tells_textures_apart_better_and_finds_nothing_in_an_empty_picture():
    def mosaic(top):
        return np.hstack([one()[top : top + 200, top : top + 150] for one in (data.grass, data.gravel)])

    truth = np.kron([[1, 2]], np.ones((200, 150), int))
    seeds = truth * (np.arange(200) % 100 // 4 == 12)[:, None] * (np.abs(np.arange(300) % 150 - 75) < 55)
    scores = []
    for learned in (False, True):
        lesson = seglab.learn([(seglab.Image(mosaic(0)), seeds)], learned=learned)
        scores.append(seglab.segment(seglab.Image(mosaic(280)), lesson=lesson, learned=learned))
    assert accuracy(scores[1].labels, truth) > max(accuracy(scores[0].labels, truth), 0.97)
    pixels, _, seeds = cells()
    lesson = seglab.learn([(seglab.Image(pixels), seeds)], learned=True)
    empty = seglab.Image(np.random.default_rng(0).normal(50, 6, (200, 300)))
    assert (seglab.segment(empty, lesson=lesson, learned=True).labels == 1).all()


def test_a_project_records_the_weights_and_exports_without_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, pixels in (("a", PIXELS), ("b", PIXELS[::-1]), ("seeds", SEEDS.astype(np.uint8))):
        Image.fromarray(pixels).save(f"{name}.png")
    assert main(["segment", "a.png", "--seeds", "seeds.png", "--set", "learned=true", "-o", "p.seglab"]) == 0
    assert main(["batch", "p.seglab", "b.png", "-o", "first"]) == 0
    manifest = json.loads(zipfile.ZipFile("p.seglab").read("project.json"))
    assert manifest["settings"]["options"] == {"learned": True} and weights.MOBILE_SAM.sha256 in str(
        manifest["weights"]
    )

    monkeypatch.setattr(weights, "find_spec", lambda _: None)
    monkeypatch.setattr("seglab.learned.runtime._sessions", {})
    assert main(["segment", "p.seglab", "-o", "out.npy"]) == 0 and iou(np.load("out.npy") == 2, TRUTH) > 0.97
    assert main(["batch", "p.seglab", "a.png", "b.png", "-o", "second"]) != 0 and (tmp_path / "second/a.png").exists()
    assert (
        not (tmp_path / "second/b.png").exists() and "needs an extra" in (tmp_path / "second/summary.csv").read_text()
    )


def test_a_stroke_on_a_starting_labelling_takes_the_whole_thing(ball):
    start, stroke = np.ones(TRUTH.shape, int), SEEDS * (SEEDS == 2)
    without, both = (seglab.segment(ball, stroke, start=start, learned=on).labels == 2 for on in (False, True))
    assert iou(without, TRUTH) < 0.7 < 0.95 < iou(both, TRUTH)
