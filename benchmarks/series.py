"""Images by appearance: lessons, look-alikes and large images, beside a forest on scikit-image's features."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tifffile
from PIL import Image
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

import seglab
from benchmarks import data
from benchmarks.measuring import gibibytes, in_new_process, load_kernels, timed
from seglab.base.marks import Marks
from seglab.base.task import ViewportPreview
from seglab.cli import main
from seglab.pipeline.run import run
from seglab.pipeline.settings import Settings
from seglab.raster.classifier.training import classifier_of

SETS = ("aerial", "cracks", "em", "nuclei", "street")


def pictures_of(name):
    """The pixels, strokes and truth of each."""
    root = data.FOLDER / "series" / name
    stems = [path.stem for path in sorted((root / "images").iterdir())]
    layers = ("images", "seeds", "truth")
    return [[np.array(Image.open(next((root / layer).glob(f"{stem}.*")))) for layer in layers] for stem in stems]


def _features(pixels):
    return multiscale_basic_features(pixels, sigma_min=1, sigma_max=16, channel_axis=-1 if pixels.ndim == 3 else None)


def _forest(examples):
    rows = np.vstack([_features(pixels)[seeds > 0] for pixels, seeds in examples])
    forest = RandomForestClassifier(50, max_depth=12, n_jobs=-1, random_state=0)
    forest.fit(rows, np.concatenate([seeds[seeds > 0] for _, seeds in examples]))
    return lambda pixels: forest.predict(_features(pixels).reshape(-1, rows.shape[1])).reshape(pixels.shape[:2])


def _ours(examples):
    lesson = seglab.learn([(seglab.Image(pixels), seeds) for pixels, seeds in examples])
    return lambda pixels: seglab.segment(seglab.Image(pixels), lesson=lesson).labels


def _look_alikes(pixels, seeds):
    return seglab.segment(seglab.Image(pixels), seeds, everywhere=True).labels


def _row(title, scores):
    return title, *np.round([np.mean(scores), *scores], 3)


def _pooled(label, pictures):
    labels = np.concatenate([label(pixels).ravel() for pixels, _, _ in pictures])
    return data.mean_iou(labels, np.concatenate([truth.ravel() for _, _, truth in pictures]))


def lessons():
    """Mean IoU, pooled over the last six images of each set, or the last four."""
    sets = list(map(pictures_of, SETS))
    yield "Taught by", "Mean", *SETS
    for title, method in (("seglab", _ours), ("Random forest", _forest)):
        yield _row(f"Strokes on two: {title}", [_pooled(method([one[:2] for one in own[:2]]), own[2:]) for own in sets])
    for title, count, layer in (("Strokes on two", 2, 1), ("Two done", 2, 2), ("Four done", 4, 2)):
        taught = [_ours([(one[0], one[layer]) for one in own[:count]]) for own in sets]
        yield _row(f"{title}, on the last four", [_pooled(label, own[4:]) for label, own in zip(taught, sets)])


def look_alikes():
    """Mean IoU from each image's own strokes."""
    yield "Method", "Mean", *SETS
    for title, label in (("seglab", _look_alikes), ("Random forest", lambda *given: _forest([given])(given[0]))):
        scores = [[data.mean_iou(label(*one[:2]), one[2]) for one in pictures_of(name)] for name in SETS]
        yield _row(title, np.mean(scores, axis=1))


def _enlarged(name, side):
    """The first image of a set, mirrored out, with its strokes in one corner."""
    pixels, seeds, truth = pictures_of(name)[0]
    margins = [(0, side - length) for length in seeds.shape]
    mirrored = np.pad(pixels, margins + [(0, 0)] * (pixels.ndim - 2), "symmetric")
    return mirrored, np.pad(seeds, margins).astype(np.uint16), np.pad(truth, margins, "symmetric")


def _amid_others(case):
    photos = [Image.open(one.path).convert("RGB").resize((512, 512)) for one in list(data.cases("graz"))[:64]]
    wall = np.vstack([np.hstack(photos[row : row + 8]) for row in range(0, 64, 8)])
    place = tuple(slice(1500, 1500 + side) for side in case.truth.shape)
    seeds = np.zeros(wall.shape[:2], np.uint8)
    wall[place], seeds[place] = Image.open(case.path).convert("RGB"), case.draws[0]
    return case.score(seglab.segment(seglab.Image(wall), seeds).labels[place])


def large():
    """Scores within 16 megapixels, and alone."""
    yield "Suite", "Mean", *SETS
    for title, pictures in (
        ("large", lambda name: _enlarged(name, 4096)),
        ("alone", lambda name: pictures_of(name)[0]),
    ):
        yield _row(title, [data.mean_iou(_look_alikes(*one[:2]), one[2]) for one in map(pictures, SETS)])
    cases = list(data.cases("grabcut-dense"))[::3]
    yield "large-photo", round(np.mean(list(map(_amid_others, cases))), 3)
    yield "alone", round(np.mean([case.score(seglab.segment(case.load(), case.draws[0]).labels) for case in cases]), 3)


def proposals():
    """Median seconds for one file, once taught."""
    load_kernels()
    times = []
    for own in map(pictures_of, SETS):
        methods = [method([one[:2] for one in own[:2]]) for method in (_ours, _forest)]
        times += [[timed(label, pixels)[0] for label in methods] for pixels, _, _ in own[2:5]]
    yield "seglab", "Random forest", "Times as fast"
    yield *np.median(times, axis=0).round(3), round(np.median([theirs / ours for ours, theirs in times]), 1)


def _stroke(scene, seeds):
    """The seconds until a view of 900 by 520 pixels is labelled, and until all is."""
    start, shown = time.perf_counter(), []
    viewport = ViewportPreview(
        (260, 450), (520, 900), lambda *_: None, lambda: shown.append(time.perf_counter() - start)
    )
    *_, result = run(scene, Marks(seeds.ravel()), Settings(options={"everywhere": True}), viewport=viewport)
    assert result.labels.all()
    return shown[0], time.perf_counter() - start


def _times(folder, name, side):
    data.FOLDER = folder
    load_kernels()
    pixels, seeds, _ = _enlarged(name, side)
    scene = seglab.Image(pixels)
    ready, _ = timed(lambda: (scene.prepare(), classifier_of(scene, lambda *_: None)))
    return ready, *np.median([_stroke(scene, seeds) for _ in range(3 if side < 5000 else 1)], axis=0), gibibytes()


def speed():
    """With look-alikes: seconds to be prepared, to a stroke's labels in view and everywhere; and peak GiB."""
    yield "Image", "Megapixels", "Ready", "In view", "Everywhere", "Memory"
    for name, side in (*((name, 4096) for name in SETS), ("nuclei", 12952), ("aerial", 12952), ("nuclei", 15800)):
        yield name, round(side**2 / 1e6), *np.round(in_new_process(_times, data.FOLDER, name, side), 2)


def _batch(folder):
    seconds, status = timed(
        main,
        [
            "batch",
            *(str(folder / name) for name in ("p.seglab", "large.tif")),
            "-o",
            str(folder / "out"),
            "--memory",
            "1",
        ],
    )
    assert status == 0
    return seconds, gibibytes()


def tiled():
    """A batch on one colour TIFF of 400 megapixels, with a cap of 1 GiB."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        pixels, seeds, _ = pictures_of("aerial")[0]
        tifffile.imwrite(folder / "small.tif", pixels)
        scene = seglab.load(folder / "small.tif")
        seglab.save(folder / "p.seglab", scene, seglab.segment(scene, seeds))
        tile = _enlarged("aerial", 800)[0]
        tifffile.imwrite(
            folder / "large.tif", iter([tile] * 625), shape=(20_000, 20_000, 3), dtype=np.uint8, tile=(800, 800)
        )
        yield "Seconds", "Peak GiB"
        yield np.round(in_new_process(_batch, folder), 2)


TABLES = [lessons, look_alikes, large, proposals, speed, tiled]
