"""One object or all of them, and what a folder learns as it is worked through."""

import numpy as np
from PIL import Image

import seglab
from tests.e2e.test_masks_and_stacks import import_from
from tests.scenes import cells, iou, save_cells

IDS = cells()[1]


def paint_one_cell(user):
    for key, ends in (("1", ((10, 53), (150, 53))), ("2", ((21, 20), (29, 20)))):
        user.press(key)
        user.drag(*(user.at(*end) for end in ends))


def test_the_switch_beside_the_tools_does_what_it_says(user, tmp_path):
    save_cells(tmp_path / "cells.png")
    user.open(tmp_path / "cells.png")
    paint_one_cell(user)
    assert iou(user.labels == 2, IDS == 1) > 0.95
    user.push(user.window, "Look-alikes")
    user.wait()
    before = user.labels
    assert iou(before == 2, IDS > 0) > 0.95
    user.press("3", "W")
    user.drag(user.at(80, 24))
    assert iou(user.labels != before, IDS == 2) > 0.95
    user.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert user.window.commands["one_object"].isChecked() and iou(user.labels == 2, IDS == 1) > 0.95


def test_a_done_file_teaches_what_no_stroke_did(user, tmp_path):
    """Two of the cells are brighter, and the first file says that those are another class by touch-ups alone."""
    for name, seed in (("a", 0), ("b", 2)):
        pixels, ids, _ = cells(seed)
        (tmp_path / "in").mkdir(exist_ok=True)
        Image.fromarray(
            np.where((ids == 2) | (ids == 3), pixels // 4 + 200, pixels - 20 * (ids > 0)).astype(np.uint8)
        ).save(tmp_path / f"in/{name}.png")
    user.open(tmp_path / "in")
    user.press("Z")
    paint_one_cell(user)
    user.press("3", "W")
    for place in ((80, 24), (135, 28)):
        user.drag(user.at(*place))
    user.press("PgDown")
    assert not (user.labels == 3).any()
    user.press("PgUp", "D", "PgDown")
    assert iou(user.labels == 3, (ids == 2) | (ids == 3)) > 0.9


def test_what_is_visible_of_a_large_image_is_labelled_first(user, tmp_path):
    Image.fromarray(np.tile(cells()[0], (14, 12))).save(tmp_path / "large.png")
    truth = np.tile(IDS > 0, (14, 12))
    user.open(tmp_path / "large.png")
    user.press("Z")
    viewport = user.session.viewport
    viewport.move(type(viewport.camera)(1680, 1500, 5.0))
    user.press("1")
    user.drag(user.at(1610, 1493), user.at(1750, 1493))
    shown = []
    user.session.result_changed.connect(lambda: shown.append(user.session.result is None and user.labels.copy()))
    user.press("2")
    user.drag(user.at(1621, 1460), user.at(1629, 1460))
    first = next(labels == 2 for labels in shown if labels is not False and (labels == 2).any())
    assert iou(first[1460:1540, 1620:1740], truth[1460:1540, 1620:1740]) > 0.9 and not first[:500, :500].any()
    assert iou(user.labels == 2, truth) > 0.95


def test_look_alikes_of_a_stroke_are_corrected_in_an_imported_mask(user, tmp_path):
    save_cells(tmp_path / "cells.png")
    seglab.save(tmp_path / "mask.png", seglab.load(tmp_path / "cells.png"), 1 + (IDS == 2))
    user.open(tmp_path / "cells.png")
    import_from(user, tmp_path / "mask.png")
    user.press("2")
    user.drag(user.at(21, 20), user.at(29, 20))
    assert iou(user.labels == 2, np.isin(IDS, (1, 2))) > 0.9
    user.push(user.window, "Look-alikes")
    user.wait()
    assert iou(user.labels == 2, IDS > 0) > 0.9
    user.export(tmp_path / "out.png")
    assert np.array_equal(Image.open(tmp_path / "out.png"), user.labels)
