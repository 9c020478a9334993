import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from seglab.gui.panels.classes import SHOWN
from seglab.render.camera import FOCAL_LENGTH
from tests.e2e.user import RIGHT
from tests.scenes import GROUND, HOUSE, TREE, accuracy


def painted_truths(user):
    return set(user.truth[user.layer() > 0].tolist())


@pytest.mark.parametrize(("notches", "perspective"), [(0, False), (7, False), (0, True), (-5, False)])
def test_painting_a_roof_from_above_leaves_the_ground_beneath(on_cloud, notches, perspective):
    on_cloud.press(*["Ctrl+4"] * perspective)
    on_cloud.scroll(on_cloud.at(9, 9, 6), notches)
    on_cloud.drag(on_cloud.at(8, 9, 6), on_cloud.at(10, 9, 6))
    assert painted_truths(on_cloud) == {HOUSE}
    on_cloud.press("X")
    on_cloud.drag(on_cloud.at(8, 9, 6), on_cloud.at(10, 9, 6))
    assert painted_truths(on_cloud) == {HOUSE, GROUND}


def test_a_click_paints_the_point_under_the_cursor(on_cloud):
    on_cloud.press(*"[" * 10)
    on_cloud.scroll(on_cloud.at(20, 20), 12)
    position = on_cloud.place_of(element := on_cloud.session.viewport.element_at(on_cloud.at(20, 20)))
    before = on_cloud.colour_at(position)
    on_cloud.drag(position)
    on_cloud.hover((5, 5))
    assert np.flatnonzero(on_cloud.layer()).tolist() == [element]
    assert (on_cloud.colour_at(position) != before).any()


@pytest.mark.parametrize("key", "SPR")
def test_area_tools_take_the_whole_visible_surface(on_cloud, key):
    corners = [on_cloud.at(x, y) for x, y in ((22, 22), (36, 22), (36, 36), (22, 36))]
    on_cloud.press(key)
    for positions in {"S": [corners], "R": [corners[::2]], "P": [[corner] for corner in (*corners, corners[0])]}[key]:
        on_cloud.drag(*positions)
    offsets = np.abs(on_cloud.session.scene.xyz[:, :2] - (500_029, 5_400_029)).max(axis=1)
    assert on_cloud.layer()[(on_cloud.truth == HOUSE) & (offsets < 6)].all()
    assert not on_cloud.layer()[(on_cloud.truth == GROUND) & (offsets < 4)].any()


def test_a_lasso_from_inside_the_cloud_takes_nothing_behind_the_camera(on_cloud):
    user = on_cloud
    user.press("Ctrl+2", "Ctrl+4", "S", "X")
    user.scroll(user.at(20, 20), 12)
    width, height = user.session.viewport.size
    user.drag((0, 0), (width, 0), (width, height), (0, height))
    camera, view = user.session.viewport.camera, user.session.viewport.view
    ahead = (user.session.scene.xyz - view.origin - camera.pivot) @ camera.axes()[2] + FOCAL_LENGTH / camera.zoom
    assert (ahead < 0).sum() > 100 and user.layer().any() and not user.layer()[ahead < 0].any()


def test_one_button_labels_the_scan_and_hiding_trees_reaches_the_ground(on_cloud):
    user = on_cloud
    user.push(user.window.solver_panel, "Find ground, trees and buildings")
    user.wait()
    assert accuracy(user.labels, user.truth) > 0.99
    assert [(label.name, label.export_code) for label in user.session.project.classes] == [
        ("Ground", 2),
        ("Vegetation", 5),
        ("Building", 6),
    ]
    user.click_class(TREE, SHOWN)
    user.press("X")
    user.drag(user.at(7, 30), user.at(9, 30))
    assert painted_truths(user) == {GROUND}


def test_taking_a_region_takes_one_roof(on_cloud):
    on_cloud.paint_village()
    on_cloud.press("4", "W", "T")
    on_cloud.drag(on_cloud.at(29, 29, 8))
    roof = (on_cloud.truth == HOUSE) & (on_cloud.session.scene.xyz[:, 0] > 500_020)
    assert accuracy(on_cloud.labels == 4, roof) > 0.998


def test_clipped_points_are_never_painted(on_cloud):
    user, panel = on_cloud, on_cloud.window.view_panel
    user.window.tabs.setCurrentIndex(1)
    user.press("R", "X")
    slider = panel.clips[2]
    user.drag((slider.width() - 7, 10), (0.25 * slider.width(), 10), widget=slider)
    user.drag((1, 1), user.session.viewport.size)
    assert np.array_equal(user.layer() > 0, user.truth == GROUND)
    user.press("Ctrl+Z")
    user.push(panel, "Section")
    user.drag((1, 1), user.session.viewport.size)
    y = user.session.scene.xyz[user.layer() > 0, 1] - 5_400_000
    assert 17 < y.min() < y.max() < 23


def test_orbit_standard_views_and_the_pivot(on_cloud):
    user, viewport = on_cloud, on_cloud.session.viewport
    assert np.allclose(user.at(9, 9, 6), user.at(9, 9, 0), atol=6)
    user.drag((300, 300), (300, 200), button=RIGHT)
    assert user.at(9, 9, 6)[1] < user.at(9, 9, 0)[1] - 20
    user.double_click(user.at(29, 29, 8))
    assert np.allclose(user.at(29, 29, 8), np.array(viewport.size) / 2, atol=8)
    assert not user.layer().any() and not user.session.project.history.redoable
    for key, (near, far) in (("Ctrl+2", ((20, 1), (20, 39))), ("Ctrl+3", ((1, 20), (39, 20)))):
        user.press(key)
        assert user.at(*near)[0] == pytest.approx(user.at(*far)[0], abs=8)


def test_every_way_of_drawing_changes_the_picture(on_cloud):
    user, panel = on_cloud, on_cloud.window.view_panel
    user.window.tabs.setCurrentIndex(1)
    changes = [
        lambda mode=mode: user.choose(panel.colour, mode)
        for mode in ("Height", "Normal", "Feature: tilt", "Field: gps_time")
    ]
    changes += [
        lambda: user.push(panel, "Shading"),
        lambda: QTest.keyClick(panel.point_size, Qt.Key.Key_End),
        lambda: user.choose(panel.up, "y"),
    ]
    for change in changes:
        before = user.screenshot()
        change()
        user.wait()
        assert (user.screenshot() != before).mean() > 0.005
