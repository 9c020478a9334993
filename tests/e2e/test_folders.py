"""A folder of photos, from the first stroke to the second export."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from seglab.core.resources import state_folder
from seglab.export import plan as export_plan
from seglab.gui.comparing.dialog import CompareDialog
from seglab.gui.dialogs.batch import BatchDialog
from seglab.gui.panels.classes import SIZE
from seglab.gui.running import loading
from seglab.pipeline import run
from seglab.project.storage import read_project
from tests.e2e.user import Gate
from tests.projects import copy_of_fixture, stored
from tests.scenes import accuracy, picture, save_picture


@pytest.fixture
def folder(user, tmp_path):
    """Three photos, of which the first is painted."""
    user.truths = [save_picture(tmp_path / f"in/{name}.png", seed=n, shift=5 * n)[0] for n, name in enumerate("abc")]
    user.open(tmp_path / "in")
    user.paint_shapes()
    return user


def masks(folder):
    return {path.stem: path.read_bytes() for path in folder.glob("*.png")}


def wrong_stroke(user, **keywords):
    user.press("2", wait=False)
    user.drag(user.at(20, 105), user.at(140, 110), **keywords)


def test_after_closing_reopening_and_correcting_one_photo_only_its_export_changes(folder, new_user, tmp_path):
    folder.press("D", "PgDown")
    folder.drag(folder.at(112, 55), folder.at(124, 55))
    folder.press("PgDown", "D")
    folder.export(tmp_path / "out", key="Ctrl+Shift+E")
    before = masks(tmp_path / "out")
    folder.save(tmp_path / "in/in.seglab")
    folder.press("Ctrl+Q")

    user = new_user()
    user.expect("Open in.seglab")
    user.open(tmp_path / "in")
    assert user.states() == {"a.png": "done", "b.png": "painted", "c.png": "done"}
    user.press("PgUp")
    wrong_stroke(user)
    user.export(tmp_path / "out", "Replace", key="Ctrl+Shift+E")
    assert [stem for stem in "abc" if masks(tmp_path / "out")[stem] != before[stem]] == ["b"]
    assert np.array_equal(Image.open(tmp_path / "out/b.png"), user.labels)


def test_a_painted_file_goes_out_of_date_and_changes_only_when_asked(folder):
    user = folder
    user.press("PgDown")
    user.drag(user.at(112, 55), user.at(124, 55))
    before = user.labels
    user.press("PgUp", "1", "W")
    user.drag(user.at(45, 75))
    user.press("PgDown")
    assert user.states() == {"a.png": "painted", "b.png": "out of date", "c.png": "predicted"}
    assert np.array_equal(user.labels, before) and "out of date" in user.window.banner.text()
    user.press("PgDown", "Shift+F5", "PgUp")
    assert user.states()["b.png"] == "painted" and not np.array_equal(user.labels, before)
    user.press("Ctrl+Z")
    assert np.array_equal(stored(user.session.project.files[1]), before)


def test_a_done_file_refuses_strokes_sizes_and_run_and_ignores_settings(folder):
    user, before = folder, folder.labels
    user.press("D")
    wrong_stroke(user)
    assert "marked as done" in user.window.banner.text()
    user.type_into(user.window.solver_panel.basic.fields["smoothness"], "100")
    user.expect("OK")
    user.press("F5")
    user.expect("OK")
    user.edit_class(2, SIZE, "50")
    assert np.array_equal(user.labels, before) and len(user.messages) == 2


def test_an_old_project_shows_its_stored_labels_and_undo_brings_them_back(user, tmp_path):
    expected = copy_of_fixture(tmp_path / "old")
    user.open(tmp_path / "old/version-1.seglab")
    for key, stem in (("PgUp", "done"), ("PgDown", "painted"), ("PgDown", "proposed"), ("PgUp", "painted")):
        user.press(key, "U")
        assert np.array_equal(user.labels, expected[stem])
    assert not user.window.isWindowModified()
    user.drag(user.at(20, 2), user.at(30, 2))
    assert not np.array_equal(user.labels, expected["painted"])
    user.press("Ctrl+Z")
    assert np.array_equal(user.labels, expected["painted"])


def test_done_save_and_the_next_file_wait_for_the_last_stroke(folder, tmp_path, monkeypatch):
    user, gate = folder, Gate(monkeypatch, run, "build_model", progress_at=4)
    user.save(tmp_path / "p.seglab")
    wrong_stroke(user, wait=False)
    user.until(gate.reached.is_set)
    user.press("D", "Ctrl+S", "PgDown", wait=False)
    gate.opened.set()
    user.wait()
    first = read_project(tmp_path / "p.seglab").files[0]
    assert first.done and stored(first)[107, 80] == 2 and user.session.scene.name == "b.png"


def test_an_export_right_after_a_move_is_of_the_file_moved_to(folder, tmp_path, monkeypatch):
    user, first = folder, folder.labels
    user.press("PgDown")
    gate = Gate(monkeypatch, loading, "view_of")
    user.press("PgUp", wait=False)
    user.until(gate.reached.is_set)
    user.expect("Export")
    user.press("Ctrl+E", wait=False)
    assert user.session.waiting.busy
    gate.opened.set()
    user.wait()
    assert [path.name for path in tmp_path.glob("in/*-labels.png")] == ["a-labels.png"]
    assert np.array_equal(Image.open(tmp_path / "in/a-labels.png"), first)


def test_run_esc_export_writes_no_preview(folder, tmp_path, monkeypatch):
    user, finished = folder, folder.labels
    gate = Gate(monkeypatch, run, "_finished", progress_at=None, when=lambda draft: draft.solution)
    user.press("F5", wait=False)
    user.until(lambda: gate.reached.is_set() and not user.session.result.done)
    assert user.session.labels is not finished.base
    user.press("Esc", wait=False)
    gate.opened.set()
    user.export(tmp_path / "out.png")
    assert user.session.result.done and np.array_equal(user.labels, finished)
    assert np.array_equal(Image.open(tmp_path / "out.png"), finished)


def test_a_solve_that_was_overtaken_by_undo_delivers_nothing(folder, monkeypatch):
    user, before = folder, folder.labels
    gate = Gate(
        monkeypatch, loading.Job, "deliver", progress_at=None, when=lambda job, to, *_: to.__name__ == "_finish"
    )
    wrong_stroke(user, wait=False)
    user.until(gate.reached.is_set)
    user.press("Ctrl+Z", wait=False)
    gate.opened.set()
    user.wait()
    assert np.array_equal(user.labels, before) and np.array_equal(stored(user.session.file), before)


@pytest.mark.parametrize(("scope", "stems"), [("Done only", "c"), ("Painted or done", "ac"), ("All", "abc")])
def test_export_all_offers_done_painted_or_all(folder, tmp_path, scope, stems):
    folder.click_file(2, tick=True)
    folder.export(tmp_path / "out", key="Ctrl+Shift+E", scope=scope)
    assert sorted(masks(tmp_path / "out")) == list(stems)
    assert accuracy(np.array(Image.open(tmp_path / "out/c.png")), folder.truths[2]) > 0.99


def test_export_all_takes_in_no_edit_made_while_it_runs(folder, tmp_path, monkeypatch):
    user, first, gate = folder, folder.labels, Gate(monkeypatch, export_plan, "labelling_of")
    user.export(tmp_path / "out", key="Ctrl+Shift+E", wait=False)
    user.until(gate.reached.is_set)
    user.press("4", wait=False)
    user.drag(user.at(100, 50), user.at(135, 50), user.at(100, 70), user.at(135, 70), wait=False)
    user.until(lambda: 4 in user.session.file.labels.runs.ids)
    gate.opened.set()
    user.wait()
    assert np.array_equal(Image.open(tmp_path / "out/a.png"), first) and 4 not in np.array(
        Image.open(tmp_path / "out/c.png")
    )


def test_export_all_says_so_when_it_is_stopped(folder, tmp_path, monkeypatch):
    gate = Gate(monkeypatch, export_plan, "labelling_of", when=lambda inputs, *_: inputs.source.title == "b.png")
    folder.export(tmp_path / "out", "OK", key="Ctrl+Shift+E", wait=False)
    folder.until(gate.reached.is_set)
    folder.press("Esc")
    assert "1 of 3" in folder.messages[-1] and "stopped at b.png" in folder.messages[-1]


def test_export_all_names_each_file_that_failed_or_changed(folder, tmp_path):
    Image.new("L", (9, 9)).save(tmp_path / "in/b.png")
    (tmp_path / "in/c.png").write_text("broken")
    save_picture(tmp_path / "in/a.png", seed=9)
    folder.export(tmp_path / "out", "OK", key="Ctrl+Shift+E")
    assert all(words in folder.messages[-1] for words in ("1 of 3", "b.png: ", "c.png: ", "a.png has changed"))


def test_export_all_refuses_the_folder_of_the_photos(folder, tmp_path):
    before, problems = masks(tmp_path / "in"), []

    def try_it(dialog):
        dialog.target.line.setText(str(tmp_path / "in"))
        folder.push(dialog, "Export")
        problems.append(dialog.problem.text())
        dialog.reject()

    folder.expect(try_it)
    folder.press("Ctrl+Shift+E")
    assert "project's own files" in problems[0] and masks(tmp_path / "in") == before


def test_export_all_can_skip_the_files_that_exist(folder, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/b.png").write_bytes(b"mine")
    folder.export(tmp_path / "out", "Skip those", key="Ctrl+Shift+E")
    assert (
        "b.png" in folder.messages[-1] and masks(tmp_path / "out")["b"] == b"mine" and len(masks(tmp_path / "out")) == 3
    )


@pytest.mark.parametrize(("answer", "kept"), [("Keep them", True), ("Replace", False)])
def test_label_many_files_asks_about_existing_masks(folder, tmp_path, answer, kept):
    (tmp_path / "in-labels").mkdir()
    (tmp_path / "in-labels/b.png").write_bytes(b"mine")
    folder.press("Ctrl+B")
    folder.expect(answer)
    folder.push(folder.window.findChild(BatchDialog), "Start")
    folder.wait()
    assert "b.png" in folder.messages[-1] and (masks(tmp_path / "in-labels")["b"] == b"mine") == kept


def test_the_table_beside_a_comparisons_picture_is_asked_about(folder, tmp_path):
    (tmp_path / "report.csv").write_text("mine")
    folder.press("Ctrl+K")
    folder.expect(tmp_path / "report.png", "Cancel")
    folder.push(folder.window.findChild(CompareDialog), "Export…")
    folder.wait()
    assert (tmp_path / "report.csv").read_text() == "mine" and not (tmp_path / "report.png").exists()


def test_files_are_dropped_in_removed_and_brought_back(folder, tmp_path):
    user, first = folder, folder.labels
    truth, _ = save_picture(tmp_path / "more/d.png", seed=4)
    user.drop(tmp_path / "more", tmp_path / "in/a.png")
    user.wait()
    assert list(user.states()) == ["a.png", "b.png", "c.png", "d.png"] and accuracy(user.labels, truth) > 0.99
    user.click_file(0)
    user.push(user.window.file_panel, "Remove")
    user.wait()
    assert user.session.scene.name == "b.png" and user.session.labels is None and (tmp_path / "in/a.png").exists()
    user.press("Ctrl+Z")
    assert user.session.scene.name == "a.png" and np.array_equal(user.labels, first)


def test_opening_a_folder_offers_its_project_and_its_new_files(folder, tmp_path):
    folder.save(tmp_path / "p.seglab")
    folder.press("Ctrl+W")
    save_picture(tmp_path / "in/d.png")
    folder.expect("Open p.seglab", "Add")
    folder.open(tmp_path / "in")
    assert "d.png" in folder.messages[-1] and folder.states()["a.png"] == "painted" and len(folder.states()) == 4
    folder.expect("Start afresh", "Discard")
    folder.open(tmp_path / "in")
    assert set(folder.states().values()) == {"no labels"}


def test_the_least_confident_file_comes_first_and_the_keys_follow_the_list(folder, tmp_path):
    pixels, truth, _ = picture(seed=2)
    pixels[truth > 1] = (135, 120, 70)
    Image.fromarray(pixels).save(tmp_path / "in/c.png")
    folder.press("D")
    folder.choose(folder.window.file_panel.order, "Least confident")
    folder.wait()
    assert list(folder.states()) == ["c.png", "b.png", "a.png"]
    folder.press("PgUp", "PgUp")
    assert folder.session.scene.name == "c.png"


def test_a_class_can_be_left_out_of_one_file(folder):
    folder.press("PgDown", "1")
    folder.drag(folder.at(20, 8), folder.at(140, 8))
    folder.press("3")
    folder.class_menu("Predict in this file")
    folder.wait()
    assert set(np.unique(folder.labels)) == {1, 2}


def test_a_project_opens_though_the_file_on_show_is_gone_and_keeps_its_work(folder, tmp_path):
    folder.save(tmp_path / "p.seglab")
    folder.press("Ctrl+W")
    (tmp_path / "in/a.png").unlink()
    folder.expect("Skip it")
    folder.open(tmp_path / "p.seglab")
    assert folder.session.scene.name == "b.png" and folder.states()["a.png"] == "missing"
    folder.press("Ctrl+S")
    assert read_project(tmp_path / "p.seglab").files[0].is_painted


def test_the_second_of_two_windows_to_save_is_asked(folder, new_user, tmp_path):
    folder.save(tmp_path / "p.seglab")
    other = new_user()
    other.open(tmp_path / "p.seglab")
    other.press("D", "Ctrl+S")
    wrong_stroke(folder)
    folder.expect("Save a copy…", tmp_path / "copy.seglab")
    folder.press("Ctrl+S")
    assert read_project(tmp_path / "p.seglab").current.done
    assert stored(read_project(tmp_path / "copy.seglab").current)[107, 80] == 2


def autosaved():
    return [read_project(path) for path in state_folder().glob("recovery/*.seglab")]


def test_every_edit_is_autosaved_with_its_labels(folder):
    for _ in range(2):
        folder.until(lambda: any(np.array_equal(stored(one.current), folder.labels) for one in autosaved()))
        wrong_stroke(folder)


def test_an_old_autosave_does_not_replace_a_newer_save_unasked(folder, new_user, tmp_path):
    folder.save(tmp_path / "p.seglab")
    wrong_stroke(folder)
    folder.until(lambda: bool(autosaved()))
    folder.wait()
    (left_by_a_crash,) = state_folder().glob("recovery/*.seglab")
    left_by_a_crash.with_stem("crashed").write_bytes(left_by_a_crash.read_bytes())
    folder.press("D", "Ctrl+S", "Ctrl+Q")
    user = new_user()
    user.expect("Recover", "Cancel")
    user.window.opener.start([], None)
    user.until(lambda: user.session.is_open)
    user.press("Ctrl+S")
    assert "saved since" in user.messages[0] and read_project(tmp_path / "p.seglab").current.done


@pytest.mark.parametrize("dark", [True, False])
def test_the_done_boxes_can_be_seen(folder, dark):
    if not dark:
        folder.window.commands["dark"].trigger()
    rows = folder.window.file_panel.list
    area = rows.visualItemRect(rows.item(1))
    box = folder.screenshot(rows.viewport())[area.top() + 2 : area.bottom() - 2, : area.left() + 20].mean(axis=2)
    assert (np.abs(box - QColor(rows.palette().base().color()).lightness()) > 45).sum() > 30


@pytest.mark.parametrize(
    "leave", [lambda user: user.window.commands["next_file"].trigger(), lambda user: user.click_file(1)]
)
def test_what_is_typed_without_enter_stays_with_the_file_that_it_was_typed_for(folder, leave):
    folder.click_class(2, SIZE, double=True)
    QTest.keyClicks(QApplication.focusWidget(), "40")
    leave(folder)
    folder.wait()
    first, second, _ = folder.session.project.files
    assert (first.sizes, second.sizes) == ({2: (0.4, 0.4)}, {}) and np.mean(stored(first) == 2) == 0.4


def test_lifting_the_mark_from_an_approved_prediction_keeps_its_labels(folder):
    user = folder
    user.press("PgDown", "D")
    approved = user.labels
    user.press("PgUp", "1", "W")
    user.drag(user.at(45, 75))
    user.press("PgDown", "D")
    assert np.array_equal(user.labels, approved) and user.states()["b.png"] == "out of date"


def test_erasing_a_touch_up_changes_only_what_it_covered(user, tmp_path):
    expected = copy_of_fixture(tmp_path / "old")["painted"]
    user.open(tmp_path / "old/version-1.seglab")
    user.press("T", "2")
    user.drag(user.at(30, 26), user.at(36, 26))
    assert not np.array_equal(user.labels, expected)
    user.press("E", *"]]]")
    user.drag(user.at(29, 26), user.at(37, 26))
    assert np.array_equal(user.labels, expected) and user.states()["painted.png"] == "painted"


def test_labels_that_lack_the_last_stroke_cannot_be_marked_as_done(folder):
    folder.press("L")
    wrong_stroke(folder)
    folder.expect("OK")
    folder.press("D")
    assert "last edit" in folder.messages[0] and not folder.session.file.done


def test_export_all_remembers_which_files_went_into_its_folder(folder, tmp_path):
    folder.press("D")
    folder.export(tmp_path / "out", key="Ctrl+Shift+E", scope="Done only")
    folder.expect("Export", "Replace")
    folder.press("Ctrl+Shift+E")
    assert list(masks(tmp_path / "out")) == ["a"]


def test_undoing_a_class_leaves_it_in_no_prediction(folder):
    folder.press("PgDown", "PgUp", "Ctrl+Z", "Ctrl+Z")
    assert folder.session.project.class_of(3) is None and folder.session.project.files[1].labels is None


def test_an_approved_prediction_outlives_the_strokes_that_predicted_it(folder):
    folder.press("PgDown", "D", "D")
    approved = folder.labels
    folder.press("PgUp")
    folder.push(folder.window.file_panel, "Remove")
    folder.click_file(0)
    folder.press("F5")
    assert np.array_equal(folder.labels, approved) and folder.states()["b.png"] == "painted"
