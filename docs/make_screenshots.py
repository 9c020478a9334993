"""Makes the pictures in docs/images from the samples: python docs/make_screenshots.py"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageQt
from PySide6.QtCore import QEventLoop, QTimer

from seglab import cli
from seglab.core.resources import SAMPLES
from seglab.gui.application import start
from seglab.gui.comparing.dialog import CompareDialog
from seglab.project.samples import samples
from seglab.study.experiments import EXPERIMENTS

IMAGES = Path(__file__).parent / "images"


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def photograph(window, name=None, widget=None):
    for _ in range(2):
        pause(200)
        while window.busy:
            pause(20)
    picture = ImageQt.fromqimage((widget or window).grab().toImage()).convert("RGB")
    if name:
        picture.save(IMAGES / f"{name}.jpg", quality=85)
    return picture


def show(window, sample):
    window.saver.mark_saved()
    window.opener.open_sample(sample)
    return photograph(window)


def main(window):
    coffee, astronaut, coins, street = samples()
    commands, side_by_side = window.commands, Image.new("RGB", (2568, 720), "white")
    for number, sample in enumerate((astronaut, street)):
        show(window, sample)  # Twice, so that the time shown leaves out the loading of kernels.
        side_by_side.paste(show(window, sample), (1288 * number, 0))
    side_by_side.resize((1926, 540), Image.Resampling.LANCZOS).save(IMAGES / "samples.jpg", quality=88)

    photograph(window, "cloud")
    window.tabs.setCurrentIndex(1)
    window.session.edit().assign("Hide", window.session.project, hidden=frozenset({2}))
    window.appearance.choose(colour="Height", opacity=0.0)
    window.appearance.set_clip(0, (0.1, 0.65))
    photograph(window, "cloud-clipped")

    window.tabs.setCurrentIndex(0)
    show(window, coins)
    window.census.choose([9])
    photograph(window, "objects")
    commands["objects"].trigger()
    show(window, coffee)
    photograph(window, "image")
    for name in ("dark", "uncertainty", "next_doubt"):
        commands[name].trigger()
    photograph(window, "doubt")
    commands["dark"].trigger()
    comparisons(window)
    window.saver.mark_saved()
    window.close()


def comparisons(window):
    window.saver.mark_saved()
    experiment = EXPERIMENTS["three-moons"]
    window.opener.open_experiment(experiment, lambda: window.compare(experiment))
    photograph(window)
    dialog = window.findChild(CompareDialog)
    photograph(window, "compare", dialog)
    dialog.close()
    with TemporaryDirectory() as folder:
        strokes, figure = SAMPLES / "coffee-strokes.png", Path(folder, "figure.png")
        line = ["compare", SAMPLES / "coffee.png", "--seeds", strokes, "--set", "published=true", "-o", figure]
        cli.main(list(map(str, line)))
        picture = Image.open(figure).convert("RGB")
        picture.thumbnail((1400, 1400), Image.Resampling.LANCZOS)
        picture.save(IMAGES / "published.jpg", quality=85)


if __name__ == "__main__":
    if not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with TemporaryDirectory() as home:
        os.environ["SEGLAB_HOME"] = home
        main(start()[1])
