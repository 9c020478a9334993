"""One object from clicks."""

import numpy as np
import pytest
from scipy import ndimage

import seglab
from seglab.base.clicks import Clicks
from seglab.graphs.weights import GraphOptions
from seglab.objects.mending import Mender
from seglab.objects.selecting import selected
from tests.scans import CAR, spun_street
from tests.scenes import HOUSE, TREE, cells, iou, picture, village

PIXELS, TRUTH, _ = picture()
IMAGE = seglab.Image(PIXELS)


def at(row, column, scene=IMAGE):
    return np.ravel_multi_index((row, column), scene.shape)


@pytest.mark.parametrize(("label", "column"), [(2, 45), (2, 30), (3, 118)])
def test_one_click_selects_the_object_under_it(label, column):
    assert iou(seglab.select_object(IMAGE, [at(60, column)]), label == TRUTH) > 0.97


def test_look_alikes_are_left_alone():
    pixels, ids, _ = cells()
    assert iou(seglab.select_object(seglab.Image(pixels), [at(24, 80)]), ids == 2) > 0.95


def test_further_clicks_add_and_remove():
    pixels, ids, _ = cells()
    scene = seglab.Image(pixels)
    assert iou(seglab.select_object(scene, [at(85, 90), at(92, 112)]), ids >= 5) > 0.95
    assert iou(seglab.select_object(scene, [at(85, 90)], [at(92, 112)]), ids == 5) > 0.85


def blotches():
    """An image with no clear objects, on which a click could change anything."""
    noise = np.random.default_rng(0).normal(size=(90, 120, 3))
    return seglab.Image(ndimage.gaussian_filter(noise, (4, 4, 0)))


def hamlet():
    return seglab.Cloud(village()[0])


def mended(scene, start, inside=(), outside=(), within=None):
    clicks = Clicks(np.array(inside, int), np.array(outside, int), within, start=np.flatnonzero(start))
    return np.isin(np.arange(scene.size), selected(scene, clicks, GraphOptions())).reshape(scene.shape)


def disobeyed_clicks(scene, count):
    """Yield the clicks so far and their selection, as a user adds and cuts by turns."""
    random, inside, outside, found = np.random.default_rng(1), [], [], np.zeros(scene.size, bool)
    for number in range(count):
        free = np.setdiff1d(np.flatnonzero(found == number % 2), inside + outside)
        (outside if number % 2 else inside).append(int(random.choice(free)))
        found = seglab.select_object(scene, inside, outside).ravel()
        yield inside.copy(), outside.copy(), found


def test_a_further_click_changes_one_connected_patch_and_keeps_the_earlier_clicks():
    scene, inside, outside = blotches(), [5000], []
    before = seglab.select_object(scene, inside)
    for click in np.random.default_rng(2).permutation(scene.size)[:25]:
        (outside if before.flat[click] else inside).append(click)
        after = mended(scene, before, inside, outside)
        changed = after != before
        assert ndimage.label(changed, np.ones((3, 3)))[1] == 1 and (before[changed] == before.flat[click]).all()
        assert after.flat[inside].all() and not after.flat[outside].any()
        before = after


def test_a_click_mends_an_object_that_was_made_otherwise():
    disc, other = TRUTH == 2, TRUTH == 3
    assert iou(mended(IMAGE, disc | other, outside=[at(60, 118)]), disc) > 0.97
    half = disc & (np.indices(TRUTH.shape)[1] < 50)
    assert iou(mended(IMAGE, half, [at(60, 62)]), disc) > 0.97


def test_a_cut_leaves_no_specks_but_spares_those_that_were_there():
    disc, other = TRUTH == 2, TRUTH == 3
    start = disc | other
    # One speck hangs on by a corner, and the other is far from the cut.
    row, column = np.argwhere(other)[0] - 1
    start[row, column] = start[2, 2] = True
    found = mended(IMAGE, start, outside=[at(60, 118)])
    assert found[2, 2] and not found[row, column] and ndimage.label(found)[1] == 2


def test_further_clicks_stay_in_the_box():
    upper = np.indices(TRUTH.shape)[0] < 60
    found = seglab.select_object(IMAGE, [at(50, 45), at(52, 118)], box=upper)
    assert not found[60:].any() and iou(found, upper & (TRUTH > 1)) > 0.9


@pytest.mark.parametrize("make", [blotches, hamlet])
def test_clicks_give_the_same_whatever_was_cached(make):
    scene = make()
    *_, (inside, outside, found) = disobeyed_clicks(scene, 6)
    assert found[inside].all() and not found[outside].any()
    box = np.arange(scene.size).reshape(scene.shape) % 7 > 0
    for arguments in ((inside, outside), (inside[::2], outside[::-1]), (inside, outside, box), (inside[1:], outside)):
        assert np.array_equal(seglab.select_object(scene, *arguments), seglab.select_object(make(), *arguments))


def test_the_library_replays_clicks_as_the_window_makes_them_and_mends_each_once(monkeypatch):
    scene, inside, outside = seglab.Image(PIXELS), [at(60, 45), at(60, 118)], [at(60, 20)]
    found = seglab.select_object(scene, inside[:1])
    found = mended(scene, mended(scene, found, inside), inside, outside)
    assert np.array_equal(seglab.select_object(scene, inside, outside), found)
    monkeypatch.setattr(Mender, "patch_at", lambda *_: pytest.fail("a click was mended again"))
    assert np.array_equal(seglab.select_object(scene, inside, outside), found)


def test_a_box_alone_is_enough_and_confines_clicks():
    assert iou(seglab.select_object(IMAGE, [], box=(26, 10, 94, 80)), TRUTH == 2) > 0.97
    upper = np.indices(TRUTH.shape)[0] < 60
    for box in ((0, 0, 60, 160), upper):
        found = seglab.select_object(IMAGE, [at(50, 45)], box=box)
        assert not found[60:].any() and iou(found, upper & (TRUTH == 2)) > 0.95


def test_a_small_object_in_a_large_image_keeps_its_outline():
    pixels = np.random.default_rng(0).integers(40, 60, (3000, 4000), np.uint8)
    small, ids, _ = cells()
    pixels[2000:2120, 3000:3160] = small
    scene = seglab.Image(pixels)
    found = seglab.select_object(scene, [at(2024, 3080, scene)])
    assert iou(found, np.pad(ids == 2, ((2000, 880), (3000, 840)))) > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (1, 90), (3, 30), (9, 9), (40, 50)])
@pytest.mark.parametrize("bands", [1, 5])
def test_every_click_is_obeyed_whatever_the_image(shape, bands):
    random = np.random.default_rng(0)
    for pixels in (np.zeros((*shape, bands)), random.normal(0, 1e6, (*shape, bands))):
        inside, outside = np.array_split(random.permutation(shape[0] * shape[1])[:6], 2)
        found = seglab.select_object(seglab.Image(pixels), inside, outside).ravel()
        assert found[inside].all() and not found[outside].any()


def test_pixels_with_no_data_are_in_no_object():
    pixels = PIXELS.astype(float)
    pixels[40:50, 40:50] = np.nan
    found = seglab.select_object(seglab.Image(pixels), [at(65, 45)])
    assert iou(found, (TRUTH == 2) & np.isfinite(pixels[..., 0])) > 0.95 and not found[40:50, 40:50].any()


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_click_takes_a_car_and_leaves_the_road(scale):
    xyz, truth = spun_street(64)
    car = (truth == CAR) & (xyz[:, 0] > 0) & (xyz[:, 1] > 0)
    click = np.linalg.norm(xyz - (5.5, 3.5, -1), axis=1).argmin()
    assert iou(seglab.select_object(seglab.Cloud(xyz * scale), [click]), car) > 0.9


@pytest.mark.parametrize(("label", "place"), [(TREE, (8, 30, 7)), (HOUSE, (9, 9, 6.3))])
def test_a_click_takes_a_tree_or_a_roof_whichever_way_is_up(label, place):
    xyz, truth, _ = village()
    distances = np.linalg.norm(xyz - place, axis=1)
    found = seglab.select_object(seglab.Cloud(xyz[:, [1, 2, 0]]), [distances.argmin()], up="y")
    assert iou(found, (truth == label) & (distances < 9)) > 0.9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(([(5, 5)],), "flat indices"), (([-1],), "from 0"), (([7], [7]), "both"), (([7], [], (1, 2, 3)), "two corners")],
)
def test_bad_clicks_are_named(arguments, cause):
    with pytest.raises(seglab.InputError, match=cause):
        seglab.select_object(IMAGE, *arguments)
