"""One small job for each recipe and kind of scene. A new kind or recipe needs a line in `JOBS`."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy
from PIL import Image

import seglab
from seglab.raster import regions, strokes, superpixels
from tests.scenes import ROOT, planted_partition, random_seeds


@dataclass(frozen=True, eq=False)
class Job:
    scene: seglab.Scene
    seeds: np.ndarray
    keywords: dict = field(default_factory=dict)

    def but(self, seeds=None, **keywords):
        return Job(self.scene, self.seeds if seeds is None else seeds, self.keywords | keywords)

    def cropped(self, region):
        start = {"start": self.keywords["start"][region]} if "start" in self.keywords else {}
        return Job(self.scene.crop(region), self.seeds[region], self.keywords | start)

    def segment(self, **keywords):
        return seglab.segment(self.scene, self.seeds, **self.keywords | keywords)


def sample(name, step):
    return [np.array(Image.open(ROOT / f"sample_data/{name}{part}.png"))[::step, ::step] for part in ("", "-strokes")]


@cache
def photo():
    pixels, seeds = sample("coffee", 4)
    return Job(seglab.Image(pixels), seeds)


@cache
def large_image(padding=((0, 797), (0, 716))):
    """Coins on 1.2 megapixels, with strokes on one of them and round it."""
    pixels = np.pad(sample("coins", 1)[0], padding, "symmetric")
    seeds = np.zeros(pixels.shape, np.uint8)
    seeds[[*range(85, 88), *range(158, 161)], 120:190] = seeds[85:161, [*range(126, 129), *range(182, 185)]] = 1
    seeds[122:126, 146:164] = 2
    return Job(seglab.Image(pixels), seeds)


def in_a_wide_frame(job):
    seeds = np.pad(job.seeds, 150)
    seeds[145:148, 150:300] = seeds[252:255, 150:300] = job.seeds.max() + 1
    return Job(seglab.Image(np.pad(job.scene.pixels, [(150, 150), (150, 150), (0, 0)])), seeds)


def far_apart(job, shift=(606, 768)):
    return job.but(np.maximum(job.seeds, np.roll(job.seeds, shift, (0, 1))))


@cache
def cloud():
    street = seglab.Cloud(seglab.load(ROOT / "sample_data/street-simulated.laz").xyz[::30])
    return Job(street, random_seeds(np.load(ROOT / "sample_data/street-simulated-truth.npy")[::30].clip(1, 3), 20))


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
    "image, thin strokes": lambda: far_apart(large_image()),
    "image, look-alikes": lambda: photo().but(everywhere=True),
    "image, look-alikes on superpixels": lambda: photo().but(everywhere=True, neighbours=7),
    "image, lesson": lambda: taught(photo(), few(photo().seeds) * (photo().seeds == 2)),
    "image, lesson and many strokes": lambda: taught(photo(), photo().seeds),
    "image, start": lambda: started(photo()),
    "image, start and look-alikes": lambda: started(photo()).but(everywhere=True),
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


def recipe_of(name):
    """The recipe that a job is there for."""
    if "published" in name:
        return "as published"
    if "start" in name or "preset" in name or "many strokes" in name or name in ("cloud, lesson", "table, lesson"):
        return "correction"
    return (
        "look-alikes" if "look-alikes" in name or "lesson" in name else "thin strokes" if "thin" in name else "strokes"
    )


def quick(name, monkeypatch):
    """A smaller job with few superpixels and solver steps, in which a small picture is taken for a large one."""
    for module in (superpixels, strokes):
        monkeypatch.setattr(module, "SUPERPIXELS", 300)
    for module in (regions, strokes):
        monkeypatch.setattr(module, "MAX_SITES", 50_000)
    if name == "image, in a region of interest":
        job, step = in_a_wide_frame(photo()), 1
    elif name == "image, thin strokes":
        job, step = far_apart(large_image(0), (130, 180)), 1
    else:
        job, step = JOBS[name](), 3 if name.startswith("cloud") else 2 if name.startswith("image") else 1
    return job.cropped((slice(None, None, step),) * job.seeds.ndim).but(max_iterations=3)


if __name__ == "__main__":
    np.savez_compressed(RECORDED, **{name: job().segment().labels for name, job in JOBS.items()})
