"""Counting, correcting and exporting objects in the window."""

import csv
import json

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from seglab.gui.panels.classes import COUNT
from tests.e2e.user import LEFT
from tests.scenes import HOUSE, cells, iou, save_cells

IDS = cells()[1]


def ids(user):
    return user.window.measurer.objects.ids.copy()


def count(user, class_id=2):
    return user.window.class_panel.row_of(class_id).text(COUNT)


def pick(user, *corners):
    user.press("K")
    user.drag(*(user.at(*corner) for corner in corners))


def make(user, *place):
    user.drag(user.at(*place))
    user.press("Return")


@pytest.fixture
def on_cells(user, tmp_path):
    save_cells(tmp_path / "cells.png")
    user.open(tmp_path / "cells.png")
    return user


@pytest.fixture
def counted(on_cells):
    user = on_cells
    user.press("Z")
    for key, ends in (("1", ((10, 53), (150, 53))), ("2", ((21, 20), (29, 20)))):
        user.press(key)
        user.drag(*(user.at(*end) for end in ends))
    user.press("M")
    return user


def test_cells_are_counted_split_and_exported_as_a_table(counted, tmp_path):
    assert count(counted) == "5" and count(counted, 1) == ""
    assert np.abs(counted.colour_at(counted.at(80, 24)) - counted.colour_at(counted.at(135, 28))).max() > 20
    counted.push(counted.window.object_panel, "Split touching")
    counted.wait()
    assert count(counted) == "6"
    counted.export(tmp_path / "cells.csv", format="Table of objects")
    rows = list(csv.DictReader((tmp_path / "cells.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["size"]) for row in rows] == np.bincount(ids(counted).ravel())[1:].tolist()
    assert [float(row["x"]) for row in rows] == pytest.approx([25, 80, 135, 28, 90, 112], abs=1)


def test_the_sample_counts_its_coins(user):
    user.push(user.window.welcome, "Coins, counted")
    user.wait()
    assert count(user) == "24" and user.window.object_panel.rows.rowCount() == 24
    assert user.window.width() == 1280


def test_the_table_sorts_and_is_linked_both_ways(counted):
    panel = counted.window.object_panel
    header = panel.table.horizontalHeader()
    for _ in range(2):
        QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(2) + 20, 5))
    before = np.sum(counted.screenshot().min(axis=2) == 255)
    QTest.mouseClick(panel.table.viewport(), LEFT, pos=panel.table.visualRect(panel.rows.index(0, 1)).center())
    counted.wait()
    assert counted.window.measurer.chosen == {ids(counted)[85, 90]}
    assert np.sum(counted.screenshot().min(axis=2) == 255) > before + 200
    pick(counted, (80, 24))
    (row,) = panel.table.selectionModel().selectedRows()
    assert row.data() == str(ids(counted)[24, 80])


def test_each_edit_is_one_undo_step_and_survives_solving_and_reopening(counted, tmp_path):
    user, states = counted, [ids(counted)]

    def edited(expected):
        assert count(user) == expected
        states.append(ids(user))

    user.press("Y")
    user.drag(user.at(107, 68), user.at(95, 108))
    edited("6")
    assert iou(states[-1] == states[-1][85, 90], IDS == 5) > 0.9
    pick(user, (70, 15), (145, 35))
    user.press("J")
    edited("5")
    assert user.window.measurer.chosen == {states[-1][24, 80]}
    pick(user, (36, 80))
    user.press("Del")
    edited("4")
    assert not user.window.measurer.chosen
    assert not (user.labels[IDS == 4] == 2).any()
    user.press("3")
    pick(user, (112, 92))
    user.press("Q")
    edited("3")
    assert count(user, 3) == "1"
    user.press("Ctrl+Z")
    assert count(user) == "4"
    user.press("Ctrl+Z")
    for earlier in states[-3::-1]:
        user.press("Ctrl+Z")
        assert np.array_equal(ids(user), earlier)
    user.press(*["Ctrl+Shift+Z"] * 5, "B", "1")
    user.drag(user.at(10, 115), user.at(60, 115))
    after = ids(user)
    assert np.array_equal(after[states[-1] > 1], states[-1][states[-1] > 1]) and not after[IDS == 4].any()
    user.save(tmp_path / "p.seglab")
    user.press("Ctrl+W")
    user.open(tmp_path / "p.seglab")
    assert np.array_equal(ids(user), after) and user.window.object_panel.isVisible()


def test_a_done_file_keeps_its_objects_when_the_rule_changes(counted, tmp_path):
    before = ids(counted)
    save_cells(tmp_path / "more.png", 2)
    counted.drop(tmp_path / "more.png")
    counted.wait()
    counted.click_file(0, tick=True)
    counted.click_file(1)
    counted.push(counted.window.object_panel, "Split touching")
    counted.wait()
    assert count(counted) == "6"
    counted.click_file(0)
    pick(counted, (80, 24))
    counted.press("Del")
    assert np.array_equal(ids(counted), before) and "done" in counted.window.banner.text()


def test_clicks_make_objects_one_by_one_and_leave_the_others(on_cells, tmp_path):
    user = on_cells
    user.press("2", "O")
    make(user, 80, 24)
    first = ids(user) > 0
    assert iou(first, IDS == 2) > 0.95
    user.drag(user.at(90, 85))
    user.drag(user.at(112, 92))
    if user.window.object_editor.draft.holds(92 * 160 + 112):
        user.press("Backspace")
    user.press("Return")
    make(user, 112, 92)
    user.drag(user.at(8, 3), user.at(43, 38))
    user.press("Return")
    made = ids(user)
    assert count(user) == "4" and np.array_equal(made == 1, first)
    assert all(iou(made == own, one == IDS) > 0.85 for own, one in ((2, 5), (3, 6), (4, 1)))
    user.drag(user.at(135, 28))
    user.press("Esc", "Return")
    user.export(tmp_path / "a.json", format="COCO")
    areas = [entry["area"] for entry in json.loads((tmp_path / "a.json").read_text())["annotations"]]
    assert areas == np.bincount(made.ravel())[1:].tolist()
    user.press("Ctrl+Z")
    assert np.array_equal(ids(user), made * (made < 4))


def test_clicking_goes_on_from_file_to_file_and_loses_no_object(user, tmp_path):
    for name in "ab":
        save_cells(tmp_path / f"in/{name}.png")
    user.open(tmp_path / "in")
    user.press("3", "O")
    user.drag(user.at(80, 24))
    user.press("PgDown")
    user.drag(user.at(25, 20))
    user.press("D")
    assert count(user, 3) == "1" and user.session.file.done
    user.press("PgUp", "M", "M")
    assert count(user, 3) == "1" and user.window.width() == 1280


def test_a_click_makes_an_object_of_a_roof(on_cloud):
    user = on_cloud
    user.press("O")
    make(user, 9, 9, 6.3)
    assert iou(ids(user) == 1, (user.truth == HOUSE) & (user.session.scene.xyz[:, 0] < 500_020)) > 0.95


def test_a_data_set_is_opened_corrected_and_exported(user, tmp_path):
    images = [{"id": n, "file_name": f"{n}.png", "width": 160, "height": 120} for n in (1, 2)]
    boxes = [[10, 10, 130, 90], [100, 50, 20, 20]]
    annotations = [{"id": 5 + n, "image_id": 1, "category_id": 4, "bbox": box} for n, box in enumerate(boxes)]
    content = {"images": images, "annotations": annotations, "categories": [{"id": 4, "name": "Cell"}]}
    (tmp_path / "theirs.json").write_text(json.dumps(content))
    for image in images:
        save_cells(tmp_path / image["file_name"])
    user.open(tmp_path / "theirs.json")
    pick(user, (110, 60))
    user.press("Del")
    assert np.sum(ids(user) == 5) == 130 * 90
    user.export(tmp_path / "out", key="Ctrl+Shift+E")
    ours = json.loads((tmp_path / "out/annotations.json").read_text())
    assert [(one["id"], one["category_id"], one["bbox"]) for one in ours["annotations"]] == [(5, 4, boxes[0])]
    assert [one["id"] for one in ours["images"]] == [1, 2]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["annotations.json"]


def test_an_instance_mask_is_imported_as_objects(on_cells, tmp_path):
    Image.fromarray(IDS).save(tmp_path / "ids.png")

    def fill(dialog):
        on_cells.choose(dialog.use, "Objects")
        dialog.file.line.setText(str(tmp_path / "ids.png"))
        on_cells.push(dialog, "Import")

    on_cells.expect(fill)
    on_cells.press("Ctrl+I")
    assert np.array_equal(ids(on_cells), IDS) and count(on_cells) == "6"


def test_enter_in_the_least_size_hands_the_keyboard_back(counted):
    field = counted.window.object_panel.least
    field.setFocus()
    counted.until(field.hasFocus)
    counted.type_into(field, "20")
    assert counted.canvas.hasFocus()
