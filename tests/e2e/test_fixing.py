"""The Fix tool and Next Doubt, with the mouse and the keyboard."""

import laspy
import numpy as np
import pytest
from PIL import Image

from seglab.gui.canvas import fixing
from seglab.gui.panels.classes import SHOWN
from tests.corrections.test_correct import discs
from tests.e2e.user import Gate
from tests.scenes import delivered, iou, las_data


def import_as_result(user, path):
    def fill(dialog):
        user.choose(dialog.use, "A result to correct")
        dialog.file.line.setText(str(path))
        user.push(dialog, "Import")

    user.expect(fill)
    user.press("Ctrl+I")


@pytest.fixture
def on_discs(user, tmp_path):
    """Imported labels that lack the blue discs, with the Fix tool and a third class chosen."""
    image, ids, is_blue = discs()
    Image.fromarray(image.pixels).save(tmp_path / "discs.png")
    np.save(tmp_path / "labels.npy", np.where(is_blue, 1, 1 + (ids > 0)))
    user.open(tmp_path / "discs.png")
    import_as_result(user, tmp_path / "labels.npy")
    user.press("3", "Shift+F")
    return user


def test_a_dab_mends_one_patch_which_flashes_and_enter_accepts_the_like_places(on_discs, tmp_path):
    user, (_, ids, is_blue) = on_discs, discs()
    before, other = user.labels.copy(), user.at(210 - 14, 30)
    user.drag(user.at(30, 30), wait=False)
    user.until(lambda: user.labels[30, 30] == 3)
    assert user.colour_at(user.at(38, 30)).min() > 170
    user.wait()
    assert iou(user.labels != before, ids == 1) > 0.97 and "3 places" in user.window.banner.text()
    assert np.abs(user.screenshot() - (255, 60, 220)).sum(axis=2)[:, int(other[0]) - 8 :].min() == 0
    user.press("Return")
    assert iou(user.labels == 3, is_blue) > 0.95 and "places" not in user.window.banner.text()
    shown = user.labels.copy()
    user.press("F5")
    user.export(tmp_path / "out.npy", format="NumPy")
    assert np.array_equal(np.load(tmp_path / "out.npy"), shown)
    user.press("Ctrl+Z")
    assert iou(user.labels == 3, ids == 1) > 0.97
    user.press("Ctrl+Z")
    assert np.array_equal(user.labels, before)


@pytest.mark.parametrize("keys", [["Esc"], ["Ctrl+Z", "Ctrl+Y"], ["B", "Shift+F"], ["D", "D"]])
def test_an_offer_that_is_passed_over_changes_nothing(on_discs, keys):
    on_discs.drag(on_discs.at(30, 30))
    on_discs.press(*keys, "Return")
    assert iou(on_discs.labels == 3, discs()[1] == 1) > 0.97 and on_discs.window.fixer.offer is None


def test_quick_dabs_and_an_undo_take_their_turns(on_discs, monkeypatch):
    user, gate = on_discs, Gate(monkeypatch, fixing, "patch_under", progress_at=None)
    for x in (30, 90, 150):
        user.drag(user.at(x, 30), wait=False)
    user.press("Ctrl+Z", wait=False)
    gate.opened.set()
    user.wait()
    assert user.labels[30, [30, 90, 150]].tolist() == [3, 3, 2]


def test_it_says_why_it_changes_nothing(on_image):
    user = on_image
    user.press("Shift+F")
    user.drag(user.at(45, 60))
    assert "none here yet" in user.window.banner.text()
    user.press("B")
    user.paint_shapes()
    before = user.labels.copy()
    user.press("Shift+F")
    user.drag(user.at(118, 50))
    assert "already" in user.window.banner.text()
    user.press("1", "D")
    user.drag(user.at(118, 50))
    assert "done" in user.window.banner.text() and np.array_equal(user.labels, before)


def test_a_prediction_is_fixed_without_being_solved_again(painted, tmp_path):
    Image.open(tmp_path / "shapes.png").transpose(Image.Transpose.FLIP_TOP_BOTTOM).save(tmp_path / "next.png")
    painted.drop(tmp_path / "next.png")
    painted.wait()
    if painted.session.file.path.name != "next.png":
        painted.press("PgDown")
    before = painted.labels.copy()
    painted.press("2", "Shift+F")
    painted.drag(painted.at(118, 60))
    changed = painted.labels != before
    assert iou(changed, before == 3) > 0.9 and (painted.labels[changed] == 2).all()
    assert painted.states()["next.png"] == "painted"


def test_a_delivered_classification_is_checked_fixed_and_exported(user, tmp_path):
    (xyz, truth, labels), codes = delivered(), np.array([0, 2, 5, 6])
    las_data(xyz + np.array([500_000, 5_400_000, 100]), classification=codes[labels]).write(tmp_path / "tile.laz")
    user.open(tmp_path / "tile.laz")
    import_as_result(user, tmp_path / "tile.laz")
    place = [entry.export_code for entry in user.session.project.classes].index(6)
    user.press("Ctrl+1", str(place + 1), "Shift+F", "N")
    user.drag(user.place_of(user.canvas.marked))
    user.export(tmp_path / "out.laz", "Export")
    assert np.mean(np.asarray(laspy.read(tmp_path / "out.laz").classification) == codes[truth]) > 0.999


def test_next_doubt_shows_each_place_once_through_fixes_and_then_says_so(user):
    seen = []
    user.push(user.window.welcome, "Coffee")
    user.wait()
    user.press("Shift+F", "N")
    while "seen every" not in user.window.banner.text():
        seen.append(user.canvas.marked)
        assert np.allclose(user.place_of(seen[-1]), np.array(user.session.viewport.size) / 2)
        if len(seen) == 1:
            user.press("2" if user.labels.flat[seen[0]] == 1 else "1")
            user.drag(user.place_of(seen[0]))
        user.press("N")
        assert len(seen) < 60
    assert len(set(seen)) == len(seen) > 1


def test_the_view_turns_to_show_a_point_that_a_roof_would_hide(user, tmp_path):
    ground = np.indices((120, 120, 1)).reshape(3, -1).T * 0.1
    np.savetxt(tmp_path / "porch.xyz", np.concatenate([ground, ground + np.array([0, 0, 1])]))
    user.open(tmp_path / "porch.xyz")
    middle = 60 * 120 + 60
    user.window._show_place(middle)
    user.wait()
    assert user.session.viewport.element_at(user.place_of(middle)) < len(ground)


def test_hiding_a_class_withdraws_the_offer(on_discs):
    on_discs.drag(on_discs.at(30, 30))
    before = on_discs.labels.copy()
    on_discs.click_class(1, SHOWN)
    on_discs.press("Return")
    assert np.array_equal(on_discs.labels, before)


@pytest.mark.parametrize("gap", [0, 200])
def test_importing_a_result_says_if_its_gaps_are_filled(user, tmp_path, gap):
    xyz, _, labels = delivered()
    codes = np.array([0, 2, 5, 6])[labels]
    codes[:gap] = 0
    las_data(xyz, classification=codes).write(tmp_path / "tile.laz")
    user.open(tmp_path / "tile.laz")
    import_as_result(user, tmp_path / "tile.laz")
    assert ("filled in" in user.window.banner.text()) == bool(gap)
