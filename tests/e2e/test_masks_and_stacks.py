import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from tests.cli.test_stacks import assert_is_calibrated_stack
from tests.e2e.user import LEFT
from tests.scenes import accuracy, save_picture, save_stack


def import_from(user, path, *later_answers, use="A result"):
    def fill(dialog):
        user.choose(dialog.use, use)
        if path:
            dialog.file.line.setText(str(path))
        user.push(dialog, "Import")

    user.expect(fill, *later_answers)
    user.press("Ctrl+I")


def test_a_preview_asks_what_zero_means(on_image, tmp_path):
    user, previews = on_image, []
    Image.fromarray(user.truth - 1).save(tmp_path / "mask.png")

    def try_both(dialog):
        assert dialog.background.isChecked()
        for answer in ("Unlabelled", "The background class"):
            user.push(dialog, answer)
            previews.append(user.screenshot(dialog.preview))
        user.push(dialog, "Import")

    import_from(user, tmp_path / "mask.png", try_both)
    assert np.any(previews[0] != previews[1], axis=2).mean() > 0.3
    assert np.array_equal(user.labels, user.truth) and "0 is class 1 (Background)" in user.window.banner.text()
    user.press("Ctrl+Z")
    assert not user.layer("start").any() and user.session.project.mask_ids == {}


def test_a_colour_can_be_given_to_another_class(painted, tmp_path):
    user = painted
    colours = np.array([(0, 0, 0), (0, 0, 0), (255, 0, 0), (0, 255, 0)], np.uint8)
    Image.fromarray(colours[user.truth]).save(tmp_path / "mask.png")

    def assign(dialog):
        for colour in ("#ff0000", "#00ff00"):
            user.choose(dialog.boxes[colour], "Class 3")
        user.push(dialog, "Import")

    import_from(user, tmp_path / "mask.png", assign, use="The truth")
    assert np.array_equal(user.layer("truth"), np.where(user.truth > 1, 3, 1))
    assert "unseeded" in user.window.status.state.text()


def test_a_folder_of_masks_is_imported_onto_its_images_and_exported_unchanged(user, tmp_path):
    (tmp_path / "set/masks").mkdir(parents=True)
    discs = {}
    for shift, name in enumerate("abc"):
        discs[name] = save_picture(tmp_path / f"set/images/{name}.png", shift=9 * shift)[0] == 2
    discs["b"][:] = False
    for name in "ab":
        Image.fromarray(discs[name] * np.uint8(255)).save(tmp_path / f"set/masks/{name}.png")
    user.open(tmp_path / "set")
    assert list(user.states()) == ["a.png", "b.png", "c.png"] and "taken for masks" in user.window.banner.text()
    import_from(user, None, "Import", "OK")
    assert "c.png has no mask there" in user.messages[-1]
    user.export(tmp_path / "out", key="Ctrl+Shift+E", scope="Painted")
    for name in "ab":
        assert np.array_equal(Image.open(tmp_path / f"out/{name}.png"), 1 + discs[name])


@pytest.fixture
def on_stack(user, tmp_path):
    user.truth, _ = save_stack(tmp_path / "stack.tif")
    user.open(tmp_path / "stack.tif")
    return user


def test_keys_and_a_slider_turn_the_pages_and_the_zoom_is_kept(on_stack):
    user, bar = on_stack, on_stack.window.page_bar
    user.scroll((100, 100), 4)
    camera = user.session.viewport.camera
    for key, text in ((".", "2 of 3"), ("PgDown", "3 of 3"), (".", "3 of 3"), (",", "2 of 3")):
        user.press(key)
        assert bar.place.text() == text == f"{user.session.scene.page + 1} of 3"
    QTest.mouseClick(bar.slider, LEFT, pos=QPoint(3, bar.slider.height() // 2))
    user.wait()
    assert user.session.scene.page == 0 and user.session.viewport.camera == camera
    user.scroll((100, 100), 2)
    zoomed = user.session.viewport.camera
    user.press(".")
    assert user.session.viewport.camera == zoomed != camera


def test_strokes_on_one_page_predict_the_others_and_the_stack_is_exported_whole(on_stack, tmp_path):
    user = on_stack
    user.paint_shapes()
    user.export(tmp_path / "one.tif")
    assert_is_calibrated_stack(tmp_path / "one.tif", user.truth)
    user.press(".")
    assert accuracy(user.labels, user.truth[1]) > 0.99
    user.export(tmp_path / "all", key="Ctrl+Shift+E")
    assert np.array_equal(tifffile.imread(tmp_path / "all/stack.tif")[1], user.labels)
    user.export(tmp_path / "painted", "OK", key="Ctrl+Shift+E", scope="Painted")
    assert [page.any() for page in tifffile.imread(tmp_path / "painted/stack.tif")] == [True, False, False]
    assert "Pages 2, 3 of stack.tif" in user.messages[-1]
