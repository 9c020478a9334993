"""Drawing objects in the window, and adding to one or cutting from it."""

import numpy as np
import pytest
from pycocotools.coco import COCO

from tests.scenes import cells, iou, save_cells

IDS = cells()[1]


def ids(user):
    return user.window.measurer.objects.ids.copy()


def draw_box(user, *corners):
    user.press("Shift+R")
    user.drag(*(user.at(*corner) for corner in corners))


def draw_polygon(user, key, *corners):
    user.press(key)
    for corner in corners:
        user.drag(user.at(*corner))
    user.press("Return")


def use(user, key, *places):
    user.press(key)
    user.drag(*(user.at(*place) for place in places))


@pytest.fixture
def on_cells(user, tmp_path):
    save_cells(tmp_path / "cells.png")
    user.open(tmp_path / "cells.png")
    user.press("2")
    return user


def test_every_tool_changes_only_the_picked_object_in_one_undo_step(on_cells):
    user, banner = on_cells, on_cells.window.editing_banner
    for left in (10, 30, 50):
        draw_box(user, (left, 45), (left + 20, 60))
    use(user, "K", (40, 50))
    assert banner.isVisible() and "Editing object 2" in banner.text()
    states = [ids(user)]

    def grew():
        before, after = states[-1], ids(user)
        assert {*before[before != after], *after[before != after]} == {0, 2}
        assert np.array_equal(user.labels == 2, after > 0)
        states.append(after)
        return np.sum(after == 2) > np.sum(before == 2)

    use(user, "B", (15, 64), (65, 64))
    assert grew()
    use(user, "E", (15, 64), (65, 64), (40, 55))
    assert not grew()
    draw_polygon(user, "P", (32, 40), (48, 40), (40, 50))
    assert grew()
    user.press("Shift+E")
    assert "CUT" in banner.text()
    use(user, "R", (20, 38), (60, 47))
    assert not grew()
    use(user, "O", (135, 28))
    assert grew() and iou(states[-1] != states[-2], IDS == 3) > 0.9
    use(user, "O", (135, 28))
    assert not grew()
    user.press("Esc")
    assert not banner.isVisible() and not user.layer().any()
    for earlier in states[-2::-1]:
        user.press("Ctrl+Z")
        assert np.array_equal(ids(user), earlier)


def test_another_class_or_a_done_mark_ends_the_editing(on_cells):
    user, banner = on_cells, on_cells.window.editing_banner
    draw_box(user, (10, 45), (30, 60))
    use(user, "K", (20, 50))
    user.press("D")
    before = ids(user)
    use(user, "B", (20, 50), (60, 50))
    assert not banner.isVisible() and np.array_equal(ids(user), before)
    user.press("D", "1")
    use(user, "B", (10, 110), (60, 110))
    assert user.layer().max() == 1 and np.array_equal(ids(user), before)


@pytest.mark.parametrize("live", [True, False])
def test_shapes_that_overlap_are_exported_whole_after_reopening(on_cells, tmp_path, live):
    user = on_cells
    user.press(*["L"] * (not live))
    draw_box(user, (10, 10), (70, 70))
    draw_polygon(user, "Shift+P", (50, 50), (90, 50), (90, 90), (50, 90))
    user.push(user.window.object_panel, "Find")
    user.save(tmp_path / "p.seglab")
    user.press("Ctrl+W")
    user.open(tmp_path / "p.seglab")
    user.export(tmp_path / "a.json", format="COCO")
    coco = COCO(tmp_path / "a.json")
    first, second = (coco.annToMask(one) for one in coco.anns.values())
    assert first[11:70, 11:70].all() and second[51:90, 51:90].all()
    user.press("2", "T")
    use(user, "B", (120, 100), (140, 100))
    user.export(tmp_path / "b.json", "OK", format="COCO")
    assert "in no object" in user.messages[-1]


def test_a_cloud_object_is_drawn_added_to_and_cut(on_cloud):
    user = on_cloud
    draw_box(user, (14, 14), (20, 20))
    first = ids(user) == 1
    draw_box(user, (18, 14), (24, 20))
    assert np.array_equal(ids(user) == 1, first) and "Left out" in user.window.banner.text()
    use(user, "K", (22, 17))
    sizes = [np.sum(ids(user) == 2)]
    for key in "BE":
        use(user, key, (16, 19), (28, 19))
        sizes.append(np.sum(ids(user) == 2))
    assert sizes[1] > sizes[0] > sizes[2] and np.array_equal(ids(user) == 1, first)


def test_saving_and_closing_keep_an_object_that_is_not_yet_accepted(on_cells, tmp_path):
    user = on_cells
    use(user, "O", (80, 24))
    user.save(tmp_path / "cells.seglab")
    user.press("Ctrl+W")
    user.open(tmp_path / "cells.seglab")
    assert iou(user.labels == 2, IDS == 2) > 0.9
    user.press("2")
    use(user, "O", (90, 85))
    user.expect("Cancel")
    user.window.close()
    user.wait()
    assert user.window.isVisible() and user.labels[85, 90] == 2


def test_cutting_all_of_an_object_says_so(on_cells):
    draw_box(on_cells, (10, 45), (30, 60))
    use(on_cells, "K", (20, 50))
    on_cells.press("Shift+E")
    use(on_cells, "R", (5, 40), (35, 65))
    assert "Nothing is left" in on_cells.window.banner.text()
