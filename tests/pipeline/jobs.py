"""One small job for each recipe and kind of scene. A new kind or recipe needs a line in `JOBS`."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy
from PIL import Image

import seglab
from tests.scenes import ROOT, planted_partition, random_seeds, village


@dataclass(frozen=True, eq=False)
class Job:
    scene: seglab.Scene
    seeds: np.ndarray
    keywords: dict = field(default_factory=dict)

    def but(self, seeds=None, **keywords):
        return Job(self.scene, self.seeds if seeds is None else seeds, self.keywords | keywords)

    def segment(self, **keywords):
        return seglab.segment(self.scene, self.seeds, **self.keywords | keywords)


def sample(name, step):
    return [np.array(Image.open(ROOT / f"sample_data/{name}{part}.png"))[::step, ::step] for part in ("", "-strokes")]


@cache
def photo():
    pixels, seeds = sample("coffee", 4)
    return Job(seglab.Image(pixels), seeds)


@cache
def large_image():
    """Coins on 1.2 megapixels, with strokes on one of them and round it."""
    pixels = np.pad(sample("coins", 1)[0], [(0, 797), (0, 716)], "symmetric")
    seeds = np.zeros(pixels.shape, np.uint8)
    seeds[[*range(85, 88), *range(158, 161)], 120:190] = seeds[85:161, [*range(126, 129), *range(182, 185)]] = 1
    seeds[122:126, 146:164] = 2
    return Job(seglab.Image(pixels), seeds)


def far_apart():
    job = large_image()
    return job.but(np.maximum(job.seeds, np.roll(job.seeds, (606, 768), (0, 1))))


@cache
def cloud():
    xyz, _, seeds = village(step=0.8)
    return Job(seglab.Cloud(xyz + np.random.default_rng(0).normal(0, 0.15, xyz.shape)), seeds)


@cache
def table():
    truth = np.arange(450) % 3 + 1
    features = np.random.default_rng(0).normal(size=(450, 3)) + 2.5 * np.eye(3)[truth - 1]
    return Job(seglab.Table(features * (1, 1, 2)), random_seeds(truth, 6))


@cache
def network():
    weights, truth = planted_partition(450, classes=3, inside=6, outside=4)
    return Job(seglab.Network(weights), random_seeds(truth, 10))


def few(seeds):
    """The first dozen seeds of each class."""
    kept = np.zeros(seeds.size, seeds.dtype)
    for class_id in np.unique(seeds)[1:]:
        kept[np.flatnonzero(seeds == class_id)[:12]] = class_id
    return kept.reshape(seeds.shape)


def taught(job, seeds):
    return job.but(seeds, lesson=seglab.learn([(job.scene, job.seeds)]))


def started(job):
    """From labels in which each element has the class of the nearest seed, by index."""
    nearest = scipy.ndimage.distance_transform_edt(job.seeds == 0, return_distances=False, return_indices=True)
    return job.but(np.where(job.seeds == 2, 2, 0), start=np.where(job.seeds[tuple(nearest)] == 2, 3, 1))


JOBS = {
    "image": photo,
    "image, in a region of interest": large_image,
    "image, thin strokes": far_apart,
    "image, look-alikes": lambda: photo().but(everywhere=True),
    "image, look-alikes on superpixels": lambda: photo().but(everywhere=True, neighbours=7),
    "image, lesson": lambda: taught(photo(), few(photo().seeds) * (photo().seeds == 2)),
    "image, lesson and many strokes": lambda: taught(photo(), photo().seeds),
    "image, start": lambda: started(photo()),
    "image, as published": lambda: photo().but(published=True),
    "image, regions": lambda: photo().but(solver="potts", regions=6),
    "cloud": cloud,
    "cloud, preset": lambda: cloud().but(few(cloud().seeds), preset="ladar"),
    "cloud, lesson": lambda: taught(cloud(), few(cloud().seeds)),
    "cloud, start": lambda: started(cloud()),
    "cloud, as published": lambda: cloud().but(published=True),
    "cloud, preset as published": lambda: cloud().but(preset="ladar", published=True),
    "table": table,
    "table, lesson": lambda: taught(table(), table().seeds),
    "table, start": lambda: started(table()),
    "table, as published": lambda: table().but(published=True),
    "network": network,
    "network, start": lambda: started(network()),
    "network, as published": lambda: network().but(published=True),
}
JOBS = {name: cache(job) for name, job in JOBS.items()}
RECORDED = ROOT / "tests/fixtures/recipes.npz"

if __name__ == "__main__":
    np.savez_compressed(RECORDED, **{name: job().segment().labels for name, job in JOBS.items()})
