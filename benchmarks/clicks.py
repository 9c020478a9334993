"""Objects to click on, and a simulated user who corrects the larger error with each click."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image
from scipy import ndimage, sparse
from scipy.spatial import KDTree

import seglab
from benchmarks import data

# Scans without instances, whose objects are the clusters of these classes.
_CLUSTERED = {
    "pandaset_001_00": ("car", "pedestrian"),
    "oakland_4": ("vehicle", "pole"),
    "oakland_7": ("vehicle", "pole"),
}


@dataclass
class Target:
    kind: str
    scene: seglab.Scene
    wanted: np.ndarray
    scored: np.ndarray
    # Whether it is one of the suite's, and not only there for fitting.
    in_suite: bool = False

    def iou(self, found):
        return (found & self.wanted).sum() / ((found & self.scored) | self.wanted).sum()

    def depths(self, error):
        """The elements of an error, and how far within it each lies."""
        elements = np.flatnonzero(error)
        if not len(elements):
            return elements, np.zeros(1)
        if self.scene.kind == "image":
            part = error[ndimage.find_objects(error.view(np.uint8))[0]]
            return elements, ndimage.distance_transform_edt(np.pad(part, 1))[1:-1, 1:-1][part]
        xyz = self.scene.xyz
        return elements, KDTree(xyz[~error], balanced_tree=False).query(xyz[elements])[0] + 1e-9

    def next_click(self, found, random=None):
        """The deepest element of the larger error, or with `random` one near it, and whether it is wanted."""
        missed, extra = self.depths(self.wanted & ~found), self.depths(found & ~self.wanted & self.scored)
        elements, depths = larger = max(missed, extra, key=lambda error: error[1].max())
        element = random.choice(elements[depths >= 0.6 * depths.max()]) if random else elements[depths.argmax()]
        return element, larger is missed

    def clicked(self, count, random=None, box=None, select=seglab.select_object):
        """The IoU after each click. With `random`, clicks stray from the deepest place. A box is the first click."""
        found, inside, outside, scores = np.zeros_like(self.wanted), [], [], []
        for number in range(count):
            if self.iou(found) < 1 and (number or box is None):
                element, is_inside = self.next_click(found, random)
                (inside if is_inside else outside).append(element)
            found = select(self.scene, inside, outside, box)
            scores.append(self.iou(found))
        return scores

    def loose_box(self, random):
        rows, columns = np.nonzero(self.wanted)
        margins = 1 + random.uniform(0, 0.15, (2, 2)) * (np.ptp(rows), np.ptp(columns))
        return np.array([(rows.min(), columns.min()) - margins[0], (rows.max(), columns.max()) + margins[1]])


def largest(ids, least, count):
    sizes = np.bincount(ids.ravel())
    return [one for one in np.argsort(-sizes, kind="stable") if one and sizes[one] >= least][:count]


def pictures(folder, layer):
    for path in sorted((data.FOLDER / folder / "images").iterdir()):
        yield (
            seglab.Image(np.array(Image.open(path))),
            np.array(Image.open(next(path.parents[1].glob(f"{layer}/{path.stem}.*")))),
        )


def _regions(kind, scene, truth, class_id, least, count):
    regions, _ = ndimage.label(truth == class_id)
    return [Target(kind, scene, regions == one, truth > 0) for one in largest(regions, least, count)]


@cache
def image_targets():
    targets = [
        Target("grabcut", scene, truth == 2, truth > 0, True) for scene, truth in pictures("images/grabcut", "truth")
    ]
    for scene, ids in pictures("objects/coco", "instances"):
        targets += [
            Target("coco", scene, ids == one, ids >= 0, one in largest(ids, 500, 5)) for one in largest(ids, 150, 12)
        ]
    for scene, truth in list(pictures("images/graz", "truth"))[::2]:
        rim = np.concatenate([truth[0], truth[-1], truth[:, 0], truth[:, -1]])
        for class_id in [one for one in np.unique(truth) if one and np.mean(rim == one) < 0.15][:2]:
            targets += _regions("graz", scene, truth, class_id, 800, 1)
    for kind, folder, count in (("medical", "images/medscribble", 1), ("medical", "series/em", 3)):
        for scene, truth in list(pictures(folder, "truth"))[::2]:
            targets += _regions(kind, scene, truth, 2, 150, count)
    for folder in ("objects/monuseg", "objects/nuclei-fluorescent"):
        for scene, ids in pictures(folder, "instances"):
            targets += [Target("nuclei", scene, ids == one, ids >= 0) for one in largest(ids, 80, 40)[3::8][:2]]
    return targets


@cache
def cloud_targets():
    targets = []
    for case in data.cases("scans"):
        folder, kind = case.path.parent, case.name.split("_")[0]
        if (folder / "instances.npy").exists():
            scene, ids = case.load(), np.load(folder / "instances.npy")
            targets += [
                Target(kind, scene, ids == one, ids >= 0, one in largest(ids, 200, 6)) for one in largest(ids, 100, 14)
            ]
        elif case.name in _CLUSTERED:
            scene, names = case.load(), json.loads((folder / "classes.json").read_text())
            ids = _clusters(
                scene, case.truth, [int(key) for key, name in names.items() if name in _CLUSTERED[case.name]]
            )
            targets += [Target("streets", scene, ids == one, case.truth > 0) for one in largest(ids, 150, 5)]
    return targets


def _clusters(scene, truth, class_ids):
    points = np.flatnonzero(np.isin(truth, class_ids))
    distances, nearest = KDTree(scene.xyz[points]).query(scene.xyz[points], 12)
    linked = (distances < 0.6) & (truth[points][nearest] == truth[points, None])
    links = sparse.coo_array((linked[linked], (np.nonzero(linked)[0], nearest[linked])), shape=(len(points),) * 2)
    ids = np.zeros(scene.size, int)
    ids[points] = 1 + sparse.csgraph.connected_components(links, directed=False)[1]
    return ids
