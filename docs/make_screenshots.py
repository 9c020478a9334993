"""Makes the pictures in docs/images by doing each tutorial in the real window.

    python docs/make_screenshots.py [photos] [cells] [scan] [samples] [comparisons]

It needs the `dev` extra, and a display or `xvfb-run`; with neither it draws offscreen. It fails if a job does not turn
out as its tutorial says.
"""

import csv
import os
import sys
from collections import Counter
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import laspy
import numpy as np
from PIL import Image, ImageQt
from PySide6.QtWidgets import QApplication, QWidget
from pytestqt.qt_compat import qt_api
from pytestqt.qtbot import QtBot

from seglab import cli
from seglab.core.resources import SAMPLES
from seglab.gui.application import collect_garbage_here
from seglab.gui.comparing.dialog import CompareDialog
from seglab.gui.dialogs.export import ExportDialog
from seglab.gui.panels.classes import COUNT, NAME
from seglab.gui.running.warmup import Warmup
from seglab.gui.window import MainWindow
from seglab.study.experiments import EXPERIMENTS
from tests.e2e.user import User
from tests.manual import DOCS, code_blocks

IMAGES = DOCS / "images"
MOST_BYTES = 110_000


def save_jpeg(picture: Image.Image, name: str) -> None:
    path = IMAGES / f"{name}.jpg"
    for quality in range(85, 35, -5):
        picture.save(path, quality=quality, optimize=True)
        if path.stat().st_size <= MOST_BYTES:
            return


def grab(user: User, widget: QWidget | None = None) -> Image.Image:
    user.wait()
    user.qtbot.wait(400)
    user.wait()
    return ImageQt.fromqimage((widget or user.window).grab().toImage()).convert("RGB")


def photograph(user: User, name: str, widget: QWidget | None = None) -> None:
    save_jpeg(grab(user, widget), name)


def paint(user: User, key: str, *strokes: tuple[int, ...]) -> None:
    """Paint simulated strokes, each given in the image's pixels as x, y, x, y and so on."""
    user.press(key)
    for stroke in strokes:
        user.drag(*map(user.at, stroke[::2], stroke[1::2]))


def click(user: User, parent: QWidget, text: str) -> None:
    user.push(parent, text)
    user.wait()


def count(user: User, class_id: int) -> int:
    user.wait()
    return int(user.window.class_panel.row_of(class_id).text(COUNT))


def open_tutorial_data(user: User, tutorial: str) -> None:
    """Run the tutorial's own code that makes its folder, and open that."""
    exec(next(code for language, code in code_blocks(DOCS / f"tutorials/{tutorial}.md") if language == "python"), {})
    user.open(Path(tutorial).absolute())


def export(user: User, key: str, target: str, *answers: str, picture: str = "", **choices: str) -> None:
    def fill(dialog: ExportDialog) -> None:
        for box, text in choices.items():
            user.choose(vars(dialog)[box], text)
        dialog.target.line.setText(target)
        if picture:
            user.qtbot.wait(200)
            dialog.grab().save(str(IMAGES / f"{picture}.png"))
        user.push(dialog, "Export")

    user.expect(fill, *answers)
    user.press(key)


def photos(user: User) -> None:
    window = user.window
    open_tutorial_data(user, "photos")
    user.edit_class(2, NAME, "Person")
    user.press("3")
    user.edit_class(3, NAME, "Rocket")
    paint(user, "1", (125, 20, 120, 140), (320, 30, 320, 220), (490, 30, 490, 230))
    paint(user, "2", (230, 40, 225, 130, 215, 210, 170, 300, 90, 330, 80, 440, 230, 470))
    paint(user, "3", (418, 20, 415, 120, 400, 210))
    photograph(user, "photos-strokes")
    assert user.labels[440, 380] != 1, "the helmet is not wrong, as the tutorial says that it is"

    flag, stand, helmet = (30, 20, 45, 215, 10, 300), (390, 260, 490, 290), (340, 420, 430, 370, 470, 470)
    paint(user, "1", flag, (4, 420, 8, 490), stand, helmet)
    user.press("Shift+F")
    paint(user, "2", (305, 348))
    paint(user, "3", (447, 130))
    user.press("M")
    for key in "23":
        user.press(key)
        user.type_into(window.object_panel.least, "200")
    assert (count(user, 2), count(user, 3)) == (1, 1)
    photograph(user, "photos-objects")
    user.press("D", "PgDown")

    click(user, window.solver_panel, "Learn from the other files")
    user.press("B")
    around = (20, 130, 60, 40, 330, 40, 480, 130, 470, 470, 200, 480, 190, 330, 350, 220)
    paint(user, "1", around, (275, 150, 310, 150, 300, 180, 290, 230), (260, 185, 285, 160))
    paint(user, "2", (200, 90, 210, 150, 110, 180, 40, 260, 60, 480), (130, 250, 200, 240, 245, 215))
    assert count(user, 2) == 1
    user.press("D", "PgDown")

    click(user, window.solver_panel, "Learn from the other files")
    user.press("3")
    paint(user, "O", (305, 122, 338, 408), (322, 135))
    photograph(user, "photos-box")
    user.press("Return", "D")

    export(user, "Ctrl+Shift+E", "dataset", picture="photos-export", scope="Done only", formats="YOLO data set")
    (listed,) = [code for language, code in code_blocks(DOCS / "tutorials/photos.md") if language == "text"]
    assert sorted(path.as_posix() for path in Path("dataset").rglob("*.*")) == listed.split()
    user.save(Path("photos.seglab").absolute())


def cells(user: User) -> None:
    open_tutorial_data(user, "cells")
    user.edit_class(2, NAME, "Nucleus")
    click(user, user.window, "Look-alikes")
    paint(user, "1", (70, 50, 170, 40, 240, 80), (150, 235, 165, 218, 210, 200))
    paint(user, "2", (132, 187, 140, 187), (339, 179, 347, 179))
    assert 30 < count(user, 2) < 40
    photograph(user, "cells-strokes")

    user.press("M")
    click(user, user.window.object_panel, "Split touching")
    photograph(user, "cells-objects")
    user.press("D", "PgDown")
    photograph(user, "cells-predicted")
    user.press("D")

    export(user, "Ctrl+Shift+E", "counts", formats="Table of objects")
    rows = csv.DictReader(Path("counts/objects.csv").read_text("utf-8-sig").splitlines())
    assert Counter(row["file"] for row in rows) == {"control.tif": 40, "treated.tif": 25}


def scan(user: User) -> None:
    user.open(SAMPLES / "street-simulated.laz")
    click(user, user.window.solver_panel, "Find ground, trees and buildings")
    photograph(user, "scan-preset")

    click(user, user.window.solver_panel, "Vehicles")
    trunk = int(np.linalg.norm(user.session.scene.xyz - (-26.9, 6.9, 0.9), axis=1).argmin())
    assert user.labels[trunk] == 3, "the trunk is not wrong, as the tutorial says that it is"
    user.scroll(user.place_of(trunk), 7)
    photograph(user, "scan-mistake")
    user.press("2", "Shift+F", "[", "[", "[")
    user.drag(user.place_of(trunk))
    photograph(user, "scan-corrected")

    export(user, "Ctrl+E", "street-classified.laz", "Export", picture="scan-export")
    codes = np.asarray(laspy.read("street-classified.laz").classification)
    truth = np.array([0, 2, 5, 6, 1])[np.load(SAMPLES / "street-simulated-truth.npy")]
    assert codes[trunk] == 5 and np.mean(codes == truth) > 0.99


def samples(user: User) -> None:
    window = user.window

    def show(title: str) -> Image.Image:
        window.saver.mark_saved()
        user.press("Ctrl+W")
        click(user, window.welcome, title)
        return grab(user)

    photograph(user, "start")
    side_by_side = Image.new("RGB", (2568, 720), "white")
    for number, title in enumerate(("Astronaut", "Street scan (simulated)")):
        show(title)  # Twice, so that the time shown leaves out the loading of kernels.
        side_by_side.paste(show(title), (1288 * number, 0))
    save_jpeg(side_by_side.resize((1605, 450), Image.Resampling.LANCZOS), "samples")

    photograph(user, "cloud")
    window.tabs.setCurrentIndex(1)
    window.session.edit().assign("Hide", window.session.project, hidden=frozenset({2}))
    window.appearance.choose(colour="Height", opacity=0.0)
    window.appearance.set_clip(0, (0.1, 0.65))
    photograph(user, "cloud-clipped")
    window.tabs.setCurrentIndex(0)

    save_jpeg(show("Coffee"), "image")
    user.press("U", "N")
    photograph(user, "doubt")
    user.press("U")
    save_jpeg(show("Coins, counted"), "objects")
    user.press("M", "3", "Shift+F")
    user.drag(user.at(100, 56))
    photograph(user, "like-places")


def comparisons(user: User) -> None:
    click(user, user.window.welcome, EXPERIMENTS["three-moons"].title)
    dialog = user.window.findChild(CompareDialog)
    photograph(user, "compare", dialog)
    dialog.close()

    photo, strokes = str(SAMPLES / "coffee.png"), str(SAMPLES / "coffee-strokes.png")
    cli.main(["compare", photo, "--seeds", strokes, "--set", "published=true", "-o", "figure.png"])
    figure = Image.open("figure.png").convert("RGB")
    figure.thumbnail((1000, 1000), Image.Resampling.LANCZOS)
    save_jpeg(figure, "published")


JOBS = {job.__name__: job for job in (photos, cells, scan, samples, comparisons)}


def main(names: list[str]) -> None:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    qt_api.set_qt_api("pyside6")
    application = QApplication(["seglab"])
    collect_garbage_here(application)
    for name in names or JOBS:
        # Each job starts as a new user does, with no saved layout and no recent files.
        with TemporaryDirectory() as folder, chdir(folder):
            os.environ["SEGLAB_HOME"] = str(Path(folder, "state"))
            warmup = Warmup()
            warmup.wait_for = lambda *_: None  # Kernels are compiled as they are needed.
            window = MainWindow(warmup)
            window.show()
            user = User(QtBot(None), window, Path(folder))
            try:
                JOBS[name](user)
            finally:
                problems = user.leave()
            assert not problems, problems


if __name__ == "__main__":
    main(sys.argv[1:])
