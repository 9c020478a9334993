import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from seglab.gui.canvas import editor
from seglab.gui.panels.classes import COLOUR, IOU, LOCKED, NAME, SHARE, SHOWN, SIZE
from seglab.project.scheduler import Scheduler
from tests.e2e.user import MIDDLE
from tests.scenes import accuracy

ROWS, COLUMNS = np.indices((120, 160))


def test_a_fast_stroke_has_no_gaps_is_one_undo_step_and_can_be_erased(on_image):
    user = on_image
    user.drag(user.at(10, 30), user.at(80, 30), user.at(150, 30))
    assert user.layer()[30, 10:151].all() and not user.layer()[40:].any()
    user.press("E")
    user.drag(user.at(80, 20), user.at(80, 40))
    assert not user.layer()[:, 80].any() and user.layer()[30, 20]
    user.press("Ctrl+Z")
    assert user.layer()[30, 80]
    user.press("Ctrl+Z")
    assert not user.layer().any()
    for chord in ("Ctrl+Y", "Ctrl+Shift+Z"):
        user.press(chord)
    assert user.layer()[30, 20] and not user.layer()[30, 80]


def test_undoing_a_wrong_stroke_restores_the_result(painted):
    before = painted.labels
    painted.drag(painted.at(20, 100), painted.at(140, 110))
    assert accuracy(painted.labels, before) < 0.95
    painted.press("Ctrl+Z")
    assert np.array_equal(painted.labels, before)


@pytest.mark.parametrize("notches", [0, 12])
def test_a_click_of_the_smallest_brush_paints_the_pixel_under_the_cursor(on_image, notches):
    on_image.press(*"[" * 10)
    on_image.scroll(on_image.at(33, 77), notches)
    # Judged by what is drawn there, so that the picture and the brush cannot be wrong together.
    position = np.round(on_image.at(33, 77))
    assert np.abs(on_image.colour_at(position) - on_image.session.scene.pixels[77, 33]).max() == 0
    on_image.drag(position)
    assert np.argwhere(on_image.layer()).tolist() == [[77, 33]]


def test_the_smallest_brush_shows_when_zoomed_far_out(on_image):
    on_image.press(*"[" * 10)
    on_image.scroll((400, 300), -20)
    before = on_image.screenshot()
    on_image.hover((100, 200))
    assert (on_image.screenshot() != before).any(axis=2).sum() > 30


@pytest.mark.parametrize("tool", ["lasso", "polygon by Enter", "polygon by double-click", "rectangle"])
def test_area_tools_paint_their_area(on_image, tool):
    user = on_image
    corners = [user.at(x, y) - 1 for x, y in ((20, 30), (60, 30), (60, 50), (20, 50))]
    user.press({"l": "S", "p": "P", "r": "R"}[tool[0]])
    if tool.startswith("polygon"):
        for corner in (*corners[:2], (300, 300)):
            user.drag(corner)
        user.press("Backspace")
        user.drag(corners[2])
        user.double_click(corners[3]) if "double" in tool else (user.drag(corners[3]), user.press("Return"))
    else:
        user.drag(*(corners if tool == "lasso" else corners[::2]))
    assert np.array_equal(user.layer() > 0, (ROWS >= 30) & (ROWS < 50) & (COLUMNS >= 20) & (COLUMNS < 60))
    assert len(user.session.project.history.undoable) == 1


def test_escape_drops_an_unfinished_polygon(on_image):
    on_image.press("P")
    for corner in ((100, 100), (300, 100), (300, 300)):
        on_image.drag(corner)
    on_image.press("Esc", "Return")
    assert not on_image.layer().any()


def test_the_picker_and_taking_a_region(painted):
    painted.press("I")
    painted.drag(painted.at(45, 80))
    assert painted.window.editor.class_id == 2
    square = painted.labels == 3
    painted.press("W")
    painted.drag(painted.at(118, 75))
    assert (painted.layer()[square] == 2).all() and set(np.unique(painted.labels)) == {1, 2}


def test_a_touch_up_changes_only_what_it_covers(painted):
    before = painted.labels
    painted.press("T")
    painted.drag(painted.at(20, 100), painted.at(140, 110))
    covered = painted.layer("touch_ups") == 3
    assert covered.any() and np.array_equal(painted.labels, np.where(covered, 3, before))


def test_a_locked_class_is_left_alone(painted):
    disc = painted.labels == 2
    painted.click_class(2, LOCKED)
    painted.drag(painted.at(5, 60), painted.at(85, 70))
    assert np.array_equal(painted.labels == 2, disc) and not (painted.layer()[disc] == 3).any()
    painted.press("2")
    painted.drag(painted.at(150, 110))
    assert "locked" in painted.window.banner.text() and painted.layer()[110, 150] == 0


def test_each_class_edit_is_one_undo_step(painted):
    user, project = painted, painted.session.project
    before, labels, tinted = project.classes, user.labels, user.colour_at(user.at(45, 80))
    user.edit_class(2, NAME, "Disc")
    user.expect(lambda dialog: (dialog.setCurrentColor(QColor("#ff00ff")), user.push(dialog, "OK")))
    user.click_class(2, COLOUR)
    user.wait()
    assert (project.class_of(2).name, project.class_of(2).colour) == ("Disc", "#ff00ff")
    assert user.colour_at(user.at(45, 80))[2] > tinted[2] + 50
    user.click_class(2, SHOWN)
    assert np.array_equal(user.colour_at(user.at(45, 80)), user.session.scene.pixels[80, 45])
    user.press("3")
    user.class_menu("Merge into", "Disc")
    user.wait()
    assert accuracy(user.labels, np.minimum(labels, 2)) > 0.995
    user.press("2")
    user.class_menu("Delete")
    user.wait()
    assert [label.id for label in project.classes] == [1] and (user.labels == 1).all()
    user.press(*["Ctrl+Z"] * 5)
    assert project.classes == before and np.array_equal(user.labels, labels)


def test_a_size_range_is_obeyed_or_refused_with_the_reason(painted):
    painted.edit_class(2, SIZE, "20-30")
    share = np.mean(painted.labels == 2)
    assert 0.2 <= share <= 0.3 and painted.window.class_panel.row_of(2).text(SHARE) == f"{share:.1%}"
    painted.choose(painted.window.solver_panel.solvers, "gfw")
    painted.wait()
    assert "cannot honour class sizes" in painted.window.banner.text()


def test_overlays(painted):
    user, inside = painted, painted.at(45, 80)
    filled, plain = user.colour_at(inside), user.session.scene.pixels[80, 45]
    for key in "VC":
        user.press(key)
        assert np.array_equal(user.colour_at(inside), plain)
        user.press(key)
    QTest.keyClick(user.window.view_panel.opacity, Qt.Key.Key_End)
    assert tuple(user.colour_at(inside)) == user.session.project.class_of(2).rgb != tuple(filled)
    before = user.screenshot()
    user.press("U")
    assert user.screenshot().mean() < before.mean()


def test_imported_truth_gives_errors_and_live_iou(painted, tmp_path):
    np.save(tmp_path / "truth.npy", np.where(ROWS < 60, painted.truth, np.minimum(painted.truth, 2)))

    def fill(dialog):
        painted.choose(dialog.use, "truth")
        dialog.file.line.setText(str(tmp_path / "truth.npy"))
        painted.push(dialog, "Import")

    painted.expect(fill)
    painted.press("Ctrl+I", "G")
    assert float(painted.window.class_panel.row_of(3).text(IOU)) == pytest.approx(0.49, abs=0.02)
    assert (
        painted.colour_at(painted.at(118, 75)).tolist()
        == [255, 32, 80]
        != painted.colour_at(painted.at(118, 45)).tolist()
    )


def test_pan_zoom_and_fit(on_image):
    user, start = on_image, on_image.at(50, 50)
    user.drag((200, 200), (230, 210), button=MIDDLE)
    QTest.keyPress(user.canvas, Qt.Key.Key_Space)
    user.drag((200, 200), (230, 210))
    QTest.keyRelease(user.canvas, Qt.Key.Key_Space)
    user.press("H")
    user.drag((200, 200), (230, 210))
    user.scroll(user.at(50, 50), 3)
    assert np.allclose(user.at(50, 50) - start, (90, 30)) and not user.layer().any()
    user.press("F")
    assert np.allclose(user.at(50, 50), start)


def test_with_live_update_off_only_run_solves_and_the_export_is_what_is_on_show(painted, tmp_path):
    before = painted.labels
    painted.press("L")
    painted.drag(painted.at(20, 100), painted.at(140, 110))
    assert np.array_equal(painted.labels, before) and "Run" in painted.window.status.state.text()
    painted.export(tmp_path / "before.npy", format="NumPy")
    assert np.array_equal(np.load(tmp_path / "before.npy"), before) and "out of date" in painted.caution
    painted.press("Ctrl+R")
    painted.export(tmp_path / "after.npy", format="NumPy")
    assert accuracy(painted.labels, before) < 0.95 and np.array_equal(np.load(tmp_path / "after.npy"), painted.labels)


def test_filling_half_of_a_very_large_image_is_spread_over_many_turns_of_the_event_loop(user, tmp_path, monkeypatch):
    # Nothing is solved here, so the superpixels are not needed.
    monkeypatch.setattr(Scheduler, "_prepare", lambda *_: None)
    Image.new("L", (6000, 4000)).save(tmp_path / "large.png")
    user.window.commands["live"].setChecked(False)
    user.session.live = False
    user.open(tmp_path / "large.png")
    user.press("R")
    user.drag(user.at(0, 0) - 5, user.at(2999, 3999) + np.array([0, 5]), wait=False)
    assert user.window.editor.busy and not user.layer()[-1].any()
    user.wait()
    assert user.layer()[:, :2999].all() and len(user.session.project.history.undoable) == 1


def test_bands_and_pages(user, tmp_path):
    tifffile.imwrite(
        tmp_path / "pages.tif",
        np.arange(2 * 5, dtype=np.uint8).reshape(2, 1, 1, 5).repeat(9, 1).repeat(9, 2) * 20,
        photometric="minisblack",
        planarconfig="contig",
    )
    user.open(tmp_path / "pages.tif")
    user.type_into(user.window.view_panel.bands[0], "5")
    user.wait()
    assert user.colour_at(user.at(4, 4)).tolist() == [80, 20, 40]
    user.press(".")
    assert user.colour_at(user.at(4, 4)).tolist() == [180, 120, 140]


def test_a_stroke_is_applied_though_the_machine_stalls_for_longer_than_a_spell_of_painting(on_image, monkeypatch):
    # A second passes between any two readings of the clock.
    monkeypatch.setattr(editor, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    on_image.drag(on_image.at(10, 30), on_image.at(150, 30), wait=False)
    for _ in range(50):
        QApplication.processEvents()
    assert not on_image.window.editor.busy and on_image.layer()[30, 10:151].all()
