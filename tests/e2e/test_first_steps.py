import logging

import laspy
import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QLabel, QScrollArea, QToolButton

from seglab.gui.application import start_log
from seglab.gui.commands import commands
from seglab.gui.panels.classes import NAME
from seglab.gui.widgets.messages import log_path
from tests.e2e.user import LEFT, RIGHT
from tests.scenes import accuracy, planted_partition


def test_paint_an_image_watch_it_settle_and_export(on_image, tmp_path):
    user, seen = on_image, []
    assert "Paint a stroke" in user.window.banner.text()
    user.drag(user.at(20, 8), user.at(140, 8))
    assert "another class" in user.window.banner.text() and (user.labels == 1).all()
    user.session.result_changed.connect(lambda: seen.append(user.session.result))
    user.paint_shapes()
    assert len({id(result) for result in seen if result and not result.done}) >= 2
    user.until(lambda: len(user.window.energy_panel.plot.curves[0].xData) == len(user.session.result.history))
    user.export(tmp_path / "mask.png")
    assert accuracy(np.array(Image.open(tmp_path / "mask.png")), user.truth) > 0.995


def test_paint_a_cloud_orbit_and_export_with_confirmed_codes(on_cloud, tmp_path):
    user, seen = on_cloud, []
    user.session.result_changed.connect(lambda: seen.append(user.session.result))
    user.paint_village()
    assert len({id(result) for result in seen if result and not result.done}) >= 2
    user.drag((300, 300), (380, 240), button=RIGHT)

    def set_codes(dialog):
        for box, code in zip(dialog.codes.boxes, (2, 5, 6)):
            box.setValue(code)
        dialog.target.line.setText(str(tmp_path / "out.laz"))
        user.push(dialog, "Export")

    user.expect(set_codes, "Export")
    user.press("Ctrl+E")
    assert "Class 1 → 2 (Ground)" in user.messages[-1]
    before, after = laspy.read(tmp_path / "village.laz"), laspy.read(tmp_path / "out.laz")
    assert np.array_equal(before.xyz, after.xyz) and np.array_equal(before.gps_time, after.gps_time)
    assert accuracy(after.classification, np.array([0, 2, 5, 6])[user.truth]) > 0.98
    user.export(tmp_path / "again.las")
    assert np.array_equal(laspy.read(tmp_path / "again.las").classification, after.classification)


@pytest.mark.parametrize("title", ["Coffee", "Astronaut", "Street scan (simulated)"])
def test_a_sample_is_one_click_from_a_result(user, title):
    user.push(user.window.welcome, title)
    user.wait()
    assert set(np.unique(user.labels)) == {label.id for label in user.session.project.classes}


def test_a_bad_file_gives_one_message_and_leaves_the_work(painted, tmp_path):
    (tmp_path / "bad.png").write_text("no")
    labels = painted.labels
    painted.expect("OK")
    painted.open(tmp_path / "bad.png")
    assert "bad.png" in painted.messages[0] and np.array_equal(painted.labels, labels)


def test_an_unexpected_error_is_shown_and_logged_and_leaves_the_work(painted, monkeypatch):
    start_log()
    monkeypatch.setattr("seglab.project.scheduler.solve", lambda *_: 1 / 0)
    painted.expect("OK")
    painted.press("F5")
    assert "work is intact" in painted.messages[0] and painted.layer().any()
    assert "ZeroDivisionError" in log_path().read_text()
    logging.getLogger("seglab").handlers.pop().close()
    log_path().unlink()


def test_an_ambiguous_array_asks_what_it_is_and_a_table_is_painted_like_a_cloud(user, tmp_path):
    truth = np.arange(300) % 2 + 1
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).normal(size=(300, 4)) + 7 * truth[:, None])
    user.expect("Table")
    user.open(tmp_path / "rows.npy")
    for row, key in enumerate("12"):
        user.press(key)
        user.drag(user.place_of(row))
    assert accuracy(user.labels, truth) == 1
    user.choose(user.window.view_panel.dimensions, "3D")
    user.wait()
    assert not user.session.viewport.view.flat


def test_a_network_is_painted_like_a_cloud(user, tmp_path):
    weights, truth = planted_partition(400, classes=2, outside=1)
    np.savetxt(tmp_path / "graph.edges", np.transpose(weights.nonzero()), "%d")
    user.open(tmp_path / "graph.edges")
    user.press(*"]]]]")
    for label in (1, 2):
        user.press(str(label))
        user.drag(np.median([user.place_of(node) for node in np.flatnonzero(truth == label)], axis=0))
    user.export(tmp_path / "nodes.npy", format="NumPy")
    assert accuracy(np.load(tmp_path / "nodes.npy"), truth) > 0.97


def test_the_status_bar_names_the_class_and_values_as_plain_text(painted):
    painted.edit_class(2, NAME, "<b>disc & co")
    painted.hover(painted.at(45, 70))
    text, values = painted.window.status.cursor_text, " ".join(map(str, painted.session.scene.pixels[70, 45]))
    assert text.text().startswith("<b>disc & co") and "x 45, y 70" in text.text() and values in text.text()
    assert text.textFormat() == Qt.TextFormat.PlainText


def test_every_key_is_unique_and_on_the_shortcut_sheet(user):
    keys = [key for command in commands() for key in command.keys.split()]
    assert len(keys) == len(set(keys))
    user.press("F1")
    texts = {label.text() for label in user.window.findChild(QDialog).findChildren(QLabel)}
    assert {command.key_text for command in commands() if command.keys} <= texts


def test_nothing_is_clipped_at_1280_by_720(on_cloud):
    window = on_cloud.window
    on_cloud.push(window.solver_panel, "Advanced")
    window.resize(1280, 720)
    for tab in (0, 1):
        window.tabs.setCurrentIndex(tab)
        on_cloud.wait()
        assert (window.width(), window.height()) == (1280, 720)
        assert not any(area.horizontalScrollBar().isVisible() for area in window.findChildren(QScrollArea))
    assert not any(button.isVisible() for button in window.findChildren(QToolButton, "qt_toolbar_ext_button"))
    assert window.canvas.width() * window.canvas.height() > 0.45 * 1280 * 720


def test_theme_layout_and_recent_files_are_remembered(on_image, new_user, tmp_path):
    dark = on_image.screenshot(on_image.window).mean()
    on_image.window.commands["dark"].trigger()
    on_image.wait()
    assert on_image.screenshot(on_image.window).mean() > dark + 50
    on_image.window.docks["Energy"].close()
    on_image.window.close()
    user = new_user()
    recent = user.window.welcome.recent
    QTest.mouseClick(recent.viewport(), LEFT, pos=recent.visualItemRect(recent.item(0)).center())
    user.wait()
    assert user.session.scene.name == "shapes.png" and not user.window.commands["dark"].isChecked()
    assert user.window.docks["Classes"].isVisible() and not user.window.docks["Energy"].isVisible()


def test_the_start_page_does_not_keep_the_window_tall(painted, tmp_path):
    painted.save(tmp_path / "p.seglab")
    painted.window.opener.close()
    painted.open(tmp_path / "p.seglab")
    painted.press("M")
    assert painted.window.minimumSizeHint().height() < 600
