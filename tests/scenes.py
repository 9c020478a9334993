"""Small simulated scenes with known answers."""

from pathlib import Path

import laspy
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import sparse

from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import kind_of

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the benchmark data is not beside the checkout")
GROUND, TREE, HOUSE = 1, 2, 3


def picture(seed=0, shape=(120, 160), shift=0):
    """A red disc (2) and a green square (3) on blue (1), with noise. Returns pixels, truth and seeds."""
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1)) * np.reshape((120, 160), (2, 1, 1))
    truth, seeds = np.ones(shape, np.uint8), np.zeros(shape, np.uint8)
    truth[np.hypot(rows - 60 - shift, columns - 45) < 28] = 2
    truth[(abs(rows - 60 + shift) < 22) & (abs(columns - 118) < 22)] = 3
    colours = np.array([(0, 0, 0), (50, 80, 160), (200, 70, 60), (70, 170, 80)])
    pixels = np.clip(colours[truth] + np.random.default_rng(seed).normal(0, 9, (*shape, 3)), 0, 255).astype(np.uint8)
    seeds[(abs(rows - 8) < 2) & (abs(columns - 80) < 60)] = 1
    seeds[(abs(rows - 60) < 2) & (abs(columns - 45) < 10)] = 2
    seeds[(abs(rows - 60) < 2) & (abs(columns - 118) < 8)] = 3
    return pixels, truth, seeds


def save_picture(path, **keywords):
    pixels, truth, seeds = picture(**keywords)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path)
    return truth, seeds


def save_stack(path):
    """Three depths of three channels, as ImageJ saves them. Returns their truths, and seeds that fit each."""
    pages, truths, seeds = zip(*(picture(seed=page, shift=5 * page) for page in range(3)))
    path.parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 1.5}
    tifffile.imwrite(path, np.moveaxis(pages, 3, 1), imagej=True, resolution=(4, 4), metadata=metadata)
    return np.stack(truths), seeds[0]


def village(seed=0, step=0.4):
    """Sloping ground, two trees and two flat roofs, 40 m square. The ground goes on under the roofs."""
    random = np.random.default_rng(seed)

    def sheet(left, bottom, side, height):
        x, y = np.mgrid[left : left + side : step, bottom : bottom + side : step].reshape(2, -1)
        return np.column_stack([x, y, height + 0.03 * x]) + random.normal(0, (0.08, 0.08, 0.01), (len(x), 3))

    def crown(x, y):
        return random.normal(0, 1.3, (int(130 / step**2), 3)).clip(-2.8, 2.8) + np.array([x, y, 6.5])

    parts = [sheet(0, 0, 40, 0), crown(8, 30), crown(30, 8), sheet(4, 4, 10, 6), sheet(24, 24, 10, 7)]
    truth = np.repeat(np.array([GROUND, TREE, TREE, HOUSE, HOUSE], np.uint8), [len(part) for part in parts])
    order = random.permutation(len(truth))
    xyz, truth = np.vstack(parts)[order], truth[order]
    seeds = np.zeros_like(truth)
    for label, centre in ((GROUND, (20, 18, 0.6)), (TREE, (8, 30, 7)), (HOUSE, (9, 9, 6.3))):
        seeds[(np.linalg.norm(xyz - centre, axis=1) < 1.8) & (truth == label)] = label
    return xyz, truth, seeds


def delivered():
    """Three villages in a row, with their truth, and labels in which the first roof is a tree."""
    parts = [village(seed, 0.5) for seed in range(3)]
    xyz = np.vstack([xyz + np.array([40 * place, 0, 1.2 * place]) for place, (xyz, _, _) in enumerate(parts)])
    truth = np.concatenate([truth for _, truth, _ in parts])
    return xyz, truth, np.where((truth == HOUSE) & (xyz[:, 0] < 20), TREE, truth).astype(np.uint16)


def las_data(xyz, point_format=6, version="1.4", **fields):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = [0.001] * 3, np.floor(xyz.min(axis=0))
    data = laspy.LasData(header)
    data.xyz = xyz
    for name, values in fields.items():
        data[name] = values
    return data


def save_village(path, **keywords):
    xyz, truth, seeds = village(**keywords)
    path.parent.mkdir(parents=True, exist_ok=True)
    las_data(xyz + np.array([500_000, 5_400_000, 100]), gps_time=np.arange(len(xyz))).write(path)
    return truth, seeds


def three_moons(seed=0, each=1000):
    """As in Bae and Merkurjev, section 5.1.2."""
    random = np.random.default_rng(seed)
    angles = random.uniform(0, np.pi, (3, each))
    arcs = [(0, 0, 1, 1), (3, 0, 1, 1), (1.5, 0.4, 1.5, -1.5)]
    features = random.normal(0, 0.14, (3 * each, 100))
    features[:, :2] += np.vstack([np.c_[x + a * np.cos(t), y + b * np.sin(t)] for (x, y, a, b), t in zip(arcs, angles)])
    return features, np.repeat([1, 2, 3], each)


def planted_partition(nodes, classes=4, inside=12, outside=3, seed=0):
    """Each node has about `inside` neighbours in its class and `outside` anywhere."""
    random = np.random.default_rng(seed)
    truth = np.arange(nodes) % classes
    heads = random.integers(nodes, size=nodes * (inside + outside) // 2)
    tails = random.integers(nodes, size=len(heads))
    within = random.random(len(heads)) < inside / (inside + outside)
    tails = np.where(within, tails // classes * classes + truth[heads], tails)
    edges = sparse.csr_array((np.ones(len(heads)), (heads, tails)), shape=(nodes, nodes))
    return (edges + edges.T).sign(), truth + 1


def random_seeds(truth, each, seed=0):
    random, seeds = np.random.default_rng(seed), np.zeros_like(truth)
    for label in np.unique(truth):
        seeds[random.choice(np.flatnonzero(truth == label), each, replace=False)] = label
    return seeds


def accuracy(labels, truth):
    return np.mean(labels == truth)


def cells(seed=0):
    """Bright discs on a dark ground: three apart, a ring, and two that touch. Returns pixels, their ids and seeds."""
    rows, columns = np.indices((120, 160))
    ids, seeds = np.zeros((120, 160), np.uint8), np.zeros((120, 160), np.uint8)
    centres = np.array([(20, 25), (24, 80), (28, 135), (80, 28), (85, 90), (92, 112)]) + seed
    distances = np.hypot(rows[..., None] - centres[:, 0], columns[..., None] - centres[:, 1])
    ids[distances.min(axis=2) < 13] = 1 + distances.argmin(axis=2)[distances.min(axis=2) < 13]
    ids[distances[..., 3] < 3] = 0
    pixels = np.where(ids, 190, 50) + np.random.default_rng(seed).normal(0, 6, ids.shape)
    seeds[52:55, 10:150] = 1
    seeds[distances[..., 0] < 6] = 2
    return pixels.astype(np.uint8), ids, seeds


def save_cells(path, seed=0):
    pixels, ids, seeds = cells(seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path)
    return ids, seeds


def iou(found, wanted):
    return (found & wanted).sum() / (found | wanted).sum()


def partition_of(scene, **options):
    return kind_of(scene).partition(scene, GraphOptions(**options))
