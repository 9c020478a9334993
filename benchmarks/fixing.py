"""Labels with errors in them, and a simulated user who is always right and dabs the largest error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import measure

import seglab
from benchmarks import data
from seglab.graphs.components import components


@dataclass
class Job:
    suite: str
    kind: str
    scene: seglab.Scene
    truth: np.ndarray
    # A result, or a bare array of labels.
    first: object
    dabs: int
    # Whether it is one of the suite's, and not only there for fitting.
    in_suite: bool = True

    def wrong(self, result):
        return (getattr(result, "labels", result) != self.truth) & (self.truth > 0)

    def stroke(self, wrong, random=None):
        """A dab in the middle of the largest error. With `random` it is sometimes off centre, and of any size."""
        is_careless = random is not None and random.random() < 0.5
        covered, centre = (self._disc if self.scene.kind == "image" else self._ball)(wrong, is_careless and random)
        stroke = np.zeros(self.scene.size, np.uint16)
        stroke[covered[self.truth.flat[covered] == self.truth.flat[centre]]] = self.truth.flat[centre]
        return stroke.reshape(self.scene.shape)

    def _disc(self, wrong, random):
        # The depth of each pixel within the errors of its own true class, to within half a pixel.
        errors = np.pad(self.truth * wrong, 1)
        inner = ndimage.minimum_filter(errors, 3) == ndimage.maximum_filter(errors, 3)
        depths = (1 + ndimage.distance_transform_edt(inner & (errors > 0))[1:-1, 1:-1]) * wrong
        centre = random.choice(np.flatnonzero(depths >= 0.6 * depths.max())) if random else depths.argmax()
        radius = min(depths.flat[centre], np.exp(random.uniform(-0.7, 2)) if random else 5)
        (rows, columns), (row, column) = np.indices(wrong.shape, sparse=True), divmod(centre, wrong.shape[1])
        return np.flatnonzero(np.hypot(rows - row, columns - column) <= radius), centre

    def _ball(self, wrong, random):
        points, xyz = np.flatnonzero(wrong), self.scene.xyz
        near = self.neighbours[points]
        joined = wrong[near] & (self.truth[near] == self.truth[points, None])
        parts, _ = components(len(points), np.nonzero(joined)[0], np.searchsorted(points, near[joined]))
        patch = points[parts == np.bincount(parts).argmax()]
        middle = patch[np.linalg.norm(xyz[patch] - xyz[patch].mean(axis=0), axis=1).argmin()]
        centre = random.choice(patch) if random else middle
        return self._tree.query(xyz[centre], round(np.exp(random.uniform(0.7, 4.5))) if random else 50)[1], centre

    @cached_property
    def _tree(self):
        return KDTree(self.scene.xyz, balanced_tree=False)

    @cached_property
    def neighbours(self):
        return self._tree.query(self.scene.xyz, 9, workers=-1)[1].astype(np.int32)

    def corrected(self, reach, random=None, first=None, dabs=None):
        """The share of the first errors that is left, and of the dabs that spoiled more than they mended."""
        result = self.first if first is None else first
        wrong, backfired = self.wrong(result), []
        errors = wrong.sum()
        while wrong.any() and len(backfired) < (dabs or self.dabs):
            result = seglab.correct(self.scene, result, self.stroke(wrong, random), reach)
            before, wrong = wrong, self.wrong(result)
            backfired.append(wrong.sum() > before.sum())
        return wrong.sum() / max(errors, 1), np.mean(backfired or [0])


def image_jobs():
    for suite, kind, step in (("photos", "grabcut-sparse", 1), ("others", "graz", 4), ("others", "medscribble", 1)):
        for case in list(data.cases(kind))[::step]:
            scene = case.load()
            yield Job(suite, kind, scene, case.truth, seglab.segment(scene, case.draws[0]), 10, suite == "photos")
    for folder in sorted(path for path in (data.FOLDER / "series").iterdir() if path.is_dir()):
        for number, path in enumerate(sorted((folder / "images").iterdir())):
            truth, seeds = (np.array(Image.open(folder / part / f"{path.stem}.png")) for part in ("truth", "seeds"))
            scene = seglab.load(path)
            first = seglab.segment(scene, seeds, everywhere=True)
            yield Job("look-alikes", folder.name, scene, truth, first, 20, number < 2)
            if number % 2:
                yield Job("imported", folder.name, scene, truth, _with_missing_objects(truth, number), 6, number == 1)


def cloud_jobs():
    scans = list(data.cases("scans"))
    last_of_kind = {case.name.split("_")[0]: case.name for case in scans}
    for case in [*scans, *data.cases("clouds")]:
        scene, kind = case.load(), case.name.split("_")[0]
        first = seglab.segment(scene, case.draws[0])
        yield (job := Job("scans", kind, scene, case.truth, first, 30, last_of_kind.get(kind) == case.name))
        for draw in (1, 2) if case.path.parts[-3] == "clouds" else ():
            yield Job("delivered", kind, scene, case.truth, _with_wrong_objects(job, draw), 10)


def _with_missing_objects(truth, draw):
    """The true labels, with a few whole objects given to the class that most surrounds them."""
    parts, labels = measure.label(truth), np.maximum(truth, 1)
    sizes = np.bincount(parts[truth > 0])
    missing = np.random.default_rng(draw).permutation(np.flatnonzero((sizes >= 100) & (sizes < truth.size / 8)))
    for part in missing[:5]:
        labels[parts == part] = np.bincount(labels[ndimage.binary_dilation(parts == part) & (parts != part)]).argmax()
    return labels


def _with_wrong_objects(job, draw):
    """The true labels, with five whole roofs, crowns or the like in the wrong class."""
    truth, near = job.truth, job.neighbours
    heads, slots = np.nonzero(truth[near] == truth[:, None])
    parts, count = components(len(truth), heads, near[heads, slots])
    sizes, labels = np.bincount(parts[truth > 1], minlength=count), np.maximum(truth, 1)
    for part in np.random.default_rng(draw).permutation(np.flatnonzero((sizes >= 200) & (sizes <= len(truth) // 20)))[
        :5
    ]:
        labels[parts == part] = 2 if truth[parts == part][0] == 3 else 3
    return labels
