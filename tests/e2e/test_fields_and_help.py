import numpy as np
import pytest
from PIL import Image
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPlainTextEdit

import seglab
from seglab.gui.dialogs.help import ManualDialog
from seglab.gui.widgets.messages import log_path
from tests.scenes import accuracy, save_picture


@pytest.mark.parametrize("name", ["smoothness", "patch"])
def test_after_enter_the_keys_choose_classes_again(painted, name):
    panel = painted.window.solver_panel
    painted.push(panel, "Advanced")
    field = (panel.basic.fields | panel.shared[0].fields)[name]
    field.setFocus()
    painted.type_into(field, "3")
    QTest.keySequence(QApplication.focusWidget(), QKeySequence("2"))
    painted.wait()
    assert painted.session.settings.options == {name: 3} and field.text() == "3" and painted.window.editor.class_id == 2


def test_the_wheel_changes_no_setting_and_reset_undoes_those_that_were_typed(painted):
    panel, before = painted.window.solver_panel, painted.labels
    painted.push(panel, "Advanced")
    for field in (panel.solvers, panel.shared[0].fields["patch"], panel.shared[0].fields["weights"]):
        painted.scroll((5, 5), -1, field)
    assert (painted.session.settings.solver, painted.session.settings.options) == ("maxflow", {})
    painted.type_into(panel.basic.fields["smoothness"], "100")
    painted.type_into(panel.own["maxflow"].fields["max_iterations"], "2")
    painted.push(panel, "Reset")
    painted.wait()
    assert painted.session.settings.options == {} and np.array_equal(painted.labels, before)


def test_a_new_file_opens_on_the_class_that_its_hint_begins_with(painted, tmp_path):
    save_picture(tmp_path / "next.png")
    painted.press("2")
    painted.expect("Discard")
    painted.open(tmp_path / "next.png")
    assert painted.window.editor.class_id == 1 and "then press 2" in painted.window.banner.text()


def test_an_image_project_starts_with_a_background_that_is_not_tinted(painted):
    place, plain = painted.at(80, 100), painted.session.scene.pixels[100, 80]
    assert painted.session.project.classes[0].name == "Background" and np.array_equal(painted.colour_at(place), plain)
    assert not np.array_equal(painted.colour_at(painted.at(80, 8)), painted.session.scene.pixels[8, 80])
    painted.press("1")
    painted.class_menu("Background")
    painted.wait()
    assert not np.array_equal(painted.colour_at(place), plain)


def test_a_picture_of_one_class_and_a_mask_drawn_by_hand_are_exported(on_image, tmp_path):
    user = on_image
    user.drag(user.at(20, 8), user.at(140, 8))
    user.export(tmp_path / "empty.png")
    assert (np.array(Image.open(tmp_path / "empty.png")) == 1).all()
    user.press("Ctrl+Z", "2", "T", "R")
    user.drag(user.at(20, 30) - 1, user.at(60, 50) - 1)
    user.export(tmp_path / "drawn.png")
    expected = np.ones((120, 160))
    expected[30:50, 20:60] = 2
    assert np.array_equal(Image.open(tmp_path / "drawn.png"), expected)


def test_the_preset_and_then_the_asprs_table_show_trees_as_trees(on_cloud):
    user = on_cloud
    user.push(user.window.solver_panel, "Find ground, trees and buildings")
    user.wait()
    (asprs,) = [action for action in user.window.class_panel.tables.actions() if action.text() == "ASPRS"]
    asprs.trigger()
    user.wait()
    assert accuracy(user.labels, np.array([0, 2, 5, 6])[user.truth]) > 0.99
    assert user.session.project.class_of(user.window.editor.class_id).name == "Ground"


def test_help_has_the_manual_the_version_and_the_log(user):
    user.press("Shift+F1")
    manual = user.window.findChild(ManualDialog)
    assert manual.page.toPlainText().startswith("The seglab manual")
    manual.close()
    user.expect("OK")
    user.window.commands["about"].trigger()
    user.wait()
    assert seglab.__version__ in user.messages[0]
    log_path().write_text("<b>Traceback")
    user.window.commands["log"].trigger()
    assert user.window.findChild(QPlainTextEdit).toPlainText() == "<b>Traceback"
    log_path().unlink()
