import csv
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt

from seglab.core.resources import state_folder
from seglab.gui.dialogs.batch import BatchDialog
from seglab.gui.panels.classes import NAME
from tests.scenes import ROOT, accuracy, las_data, picture, save_picture, village


@pytest.fixture
def saved(painted, tmp_path):
    (tmp_path / "projects").mkdir()
    painted.scroll((300, 300), 2)
    painted.expect(tmp_path / "projects/work")
    painted.press("Ctrl+S")
    return painted


def test_a_saved_project_opens_as_it_was(saved, tmp_path):
    labels, camera = saved.labels, saved.session.viewport.camera
    saved.press("Ctrl+W")
    assert saved.window.welcome.isVisible()
    saved.expect(tmp_path / "projects/work.seglab")
    saved.press("Ctrl+O")
    assert np.array_equal(saved.labels, labels) and saved.session.viewport.camera == camera
    assert not saved.window.isWindowModified()


def test_closing_with_unsaved_work_asks_first(saved):
    saved.drag(saved.at(80, 60))
    saved.expect("Cancel")
    saved.press("Ctrl+Q")
    assert saved.window.isVisible() and "work.seglab" in saved.messages[0]
    saved.expect("Save")
    saved.press("Ctrl+W")
    saved.open(saved.folder / "projects/work.seglab")
    assert saved.layer()[60, 80] == 3


def test_moved_data_is_asked_for_and_changed_data_warned_of(saved, tmp_path):
    seeds = saved.layer()
    saved.press("Ctrl+W")
    shutil.move(tmp_path / "shapes.png", tmp_path / "moved.png")
    save_picture(tmp_path / "moved.png", seed=4)
    saved.expect("Locate…", tmp_path / "moved.png", "OK")
    saved.open(tmp_path / "projects/work.seglab")
    assert "no longer at" in saved.messages[0] and "has changed" in saved.messages[1]
    assert np.array_equal(saved.layer(), seeds) and saved.window.isWindowModified()


def test_a_failed_save_says_so_and_keeps_the_work(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    saved.drag(saved.at(80, 60))
    saved.until(lambda: any(state_folder().glob("recovery/*.seglab")))
    saved.wait()
    monkeypatch.setattr("os.fsync", full)
    saved.expect("OK")
    saved.press("Ctrl+S")
    assert "No space left" in saved.messages[0] and saved.window.isWindowModified()


def test_exporting_over_the_input_needs_a_yes(painted, tmp_path):
    before = (tmp_path / "shapes.png").read_bytes()
    painted.export(tmp_path / "shapes.png", "Keep it", "Cancel")
    assert (tmp_path / "shapes.png").read_bytes() == before


CRASH = """
import sys, pathlib
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from seglab.gui.running.warmup import Warmup
Warmup.start = Warmup.wait_for = lambda *_: None
from seglab.gui.application import start
application, window = start([pathlib.Path(sys.argv[1])])
def paint():
    QTest.mousePress(window.canvas, Qt.MouseButton.LeftButton, pos=QPoint(300, 300))
    QTest.mouseMove(window.canvas, QPoint(500, 300))
window.session.opened.connect(paint, Qt.ConnectionType.QueuedConnection)
application.exec()
"""


def test_work_is_offered_back_after_a_kill_in_mid_stroke_before_any_save(user, tmp_path):
    save_picture(tmp_path / "a.png")
    with subprocess.Popen([sys.executable, "-c", CRASH, tmp_path / "a.png"], cwd=ROOT) as child:
        try:
            user.until(lambda: any(state_folder().glob("recovery/*.seglab")))
            user.window.opener.start([], None)
            assert user.messages == []  # Its window is still alive.
        finally:
            child.kill()
    user.expect("Recover")
    user.window.opener.start([], None)
    user.wait()
    assert "a.png" in user.messages[0] and user.layer().sum() > 50 and user.window.isWindowModified()
    user.expect("Discard")
    user.press("Ctrl+W")
    assert not any(state_folder().glob("recovery/*.seglab"))


@pytest.fixture
def folder(user, tmp_path):
    user.truths = [
        save_picture(tmp_path / f"in/frame {number}.png", seed=number, shift=3 * number - 3)[0] for number in (1, 2, 10)
    ]
    user.expect(tmp_path / "in")
    user.press("Ctrl+Shift+O")
    user.paint_shapes()
    return user


def test_a_folder_is_predicted_corrected_marked_and_exported(folder, tmp_path):
    user, files = folder, folder.window.file_panel.list
    first = user.labels
    user.press("D", "PgDown")
    assert [files.item(row).checkState() == Qt.CheckState.Checked for row in range(3)] == [True, False, False]
    assert user.session.scene.name == "frame 2.png" and accuracy(user.labels, user.truths[1]) > 0.99
    user.press("4")
    user.drag(user.at(112, 60), user.at(124, 60))
    assert accuracy(user.labels, np.array([0, 1, 2, 4])[user.truths[1]]) > 0.99
    user.click_file(0)
    assert np.array_equal(user.labels, first)
    user.press("Ctrl+Z")
    assert user.session.scene.name == "frame 2.png" and not user.layer().any()
    user.export(tmp_path / "out", key="Ctrl+Shift+E")
    for number, truth in zip((1, 2, 10), user.truths):
        assert accuracy(np.array(Image.open(tmp_path / f"out/frame {number}.png")), truth) > 0.99
    assert len({files.item(row).icon().cacheKey() for row in range(3)}) == 3


def test_a_correction_on_one_file_improves_the_prediction_for_the_next(user, tmp_path):
    for number in range(3):
        pixels, truth, _ = picture(number)
        pixels[95:115, 60:100] = (60, 90, 110) if number else pixels[95:115, 60:100]
        Image.fromarray(pixels).save(tmp_path / f"{number}.png")
    user.open(*sorted(tmp_path.glob("*.png")))
    user.paint_shapes()
    user.press("PgDown", "PgDown")
    assert user.labels[105, 80] != 2
    user.press("PgUp", "2")
    user.drag(user.at(68, 105), user.at(92, 105))
    user.press("PgDown")
    assert (user.labels[97:113, 62:98] == 2).all() and accuracy(user.labels[:90], truth[:90]) > 0.99


def test_a_batch_from_the_window(folder, tmp_path):
    folder.press("Ctrl+B")
    dialog = folder.window.findChild(BatchDialog)
    folder.push(dialog, "Start")
    folder.wait()
    rows = list(csv.DictReader((tmp_path / "in-labels/summary.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["done"] * 3 and dialog.bar.value() == 3
    assert np.array_equal(Image.open(tmp_path / "in-labels/frame 1.png"), folder.labels)


def test_a_clouds_own_classification_is_imported_to_correct(user, tmp_path):
    xyz, truth, _ = village()
    codes = np.array([0, 2, 5, 6])[truth]
    las_data(xyz, classification=codes).write(tmp_path / "classified.las")
    user.open(tmp_path / "classified.las")
    user.expect("Import")
    user.press("Ctrl+I")
    assert np.array_equal(user.labels, codes)


def test_strokes_and_classes_go_out_and_come_back(painted, tmp_path):
    user, commands, seeds = painted, painted.window.commands, painted.layer()
    user.edit_class(3, NAME, "=square")
    for name, path in (("export_seeds", "strokes.png"), ("export_classes", "classes.csv")):
        user.expect(tmp_path / path)
        commands[name].trigger()
        user.wait()
    user.expect("Discard")
    user.open(tmp_path / "shapes.png")
    user.expect(tmp_path / "classes.csv")
    commands["import_classes"].trigger()

    def fill(dialog):
        user.choose(dialog.use, "Strokes")
        dialog.file.line.setText(str(tmp_path / "strokes.png"))
        user.push(dialog, "Import")

    user.expect(fill)
    user.press("Ctrl+I")
    assert np.array_equal(user.layer(), seeds) and user.session.project.class_of(3).name == "=square"
