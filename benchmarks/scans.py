"""Hard scans: hills, noise, spinning sensors and many classes. Each score is a mean over the kinds of scan."""

import json
import time
from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

import seglab
from benchmarks import cloud_peers, data, peers
from benchmarks.measuring import load_kernels, timed

_STREET_CLASSES = {
    2: ("vegetation", "foliage", "shrub", "trunk"),
    3: ("building", "facade"),
    6: ("car", "vehicle", "truck", "truck-or-bus", "other-vehicle"),
}


def _kind(case):
    return case.name.split("_")[0]


def _described(case, name):
    return json.loads((case.path.parent / f"{name}.json").read_text())


def _by_kind(pairs):
    scores = defaultdict(list)
    for case, score in pairs:
        scores[_kind(case)].append(score)
    return scores


def _mean_over_kinds(pairs):
    return round(float(np.mean([np.mean(scores) for scores in _by_kind(pairs).values()])), 3)


def _kappa(found, wanted):
    chance = found.mean() * wanted.mean() + (1 - found.mean()) * (1 - wanted.mean())
    return (np.mean(found == wanted) - chance) / (1 - chance)


def no_strokes():
    """The LaDAR preset, beside SMRF."""
    filters = (
        lambda scene: seglab.segment(scene, preset="ladar").labels == 1,
        lambda scene: cloud_peers.smrf(scene.xyz),
    )
    isprs, ground, streets = ([], []), ([], []), []
    for case in data.cases("scans"):
        is_ground, scored = np.isin(case.truth, _described(case, "source")["ground"]), case.truth > 0
        if not is_ground.any():
            continue
        scene = case.load()
        scores, metric = (isprs, data.accuracy) if _kind(case) == "isprs" else (ground, _kappa)
        for own, find in zip(scores, filters):
            own.append((case, metric(find(scene)[scored], is_ground[scored])))
        if _kind(case) in ("kitti", "pandaset", "oakland"):
            wanted = is_ground.astype(np.uint8)
            for class_id, name in _described(case, "classes").items():
                wanted[case.truth == int(class_id)] += sum(k for k, names in _STREET_CLASSES.items() if name in names)
            streets.append((case, data.mean_iou(seglab.segment(scene, preset="ladar", vehicles=True).labels, wanted)))
    yield "Suite", "seglab", "SMRF"
    yield "isprs", *map(_mean_over_kinds, isprs)
    yield "ground", *map(_mean_over_kinds, ground)
    yield "streets", _mean_over_kinds(streets), ""


def _corrected(case, label, tree):
    """The score after six rounds of five dabs, each at a wrong point drawn at random."""
    seeds, truth, random = case.draws[0].copy(), case.truth, np.random.default_rng(0)
    for _ in range(6):
        wrong = np.flatnonzero((label(seeds) != truth) & (truth > 0))
        for point in random.choice(wrong, 5) if len(wrong) else ():
            near = tree.query(tree.data[point], 50)[1]
            seeds[near[truth[near] == truth[point]]] = truth[point]
    return case.score(label(seeds))


def _taught(teacher, scene, seeds, method):
    if method is peers.ours:
        return seglab.segment(scene, lesson=seglab.learn([(teacher, seeds)])).labels
    return method(teacher)(seeds, method(scene))


def strokes():
    """From five dabs a class, after thirty corrections, and from fifteen dabs a class on another scan of the kind."""
    yield "Method", "scans", "scans-corrected", "scans-next"
    for title, method in (("seglab", peers.ours), ("Random forest", cloud_peers.forest)):
        first, corrected, taught, teachers = [], [], [], {}
        for case in data.cases("scans"):
            scene = case.load()
            label = method(scene)
            first.append((case, np.mean([case.score(label(seeds)) for seeds in case.draws])))
            corrected.append((case, _corrected(case, label, KDTree(scene.xyz))))
            teacher, seeds = teachers.setdefault(_kind(case), (scene, np.max(case.draws, axis=0)))
            if teacher is not scene and _kind(case) in ("kitti", "pandaset", "oakland", "ts40k", "maize"):
                truth = np.where(np.isin(case.truth, seeds), case.truth, 0)
                taught.append((case, data.mean_iou(_taught(teacher, scene, seeds, method), truth)))
        yield title, *map(_mean_over_kinds, (first, corrected, taught))


def speed():
    """Median seconds over the scans, and the median of their ratios. A first result includes the features."""
    load_kernels()
    times, kitti = [], []
    for case in data.cases("scans"):
        row = []
        for method in (peers.ours, cloud_peers.forest):
            scene, start = case.load(), time.perf_counter()
            label = method(scene)
            label(case.draws[0])
            row.append([time.perf_counter() - start, np.mean([timed(label, seeds)[0] for seeds in case.draws[1:]])])
        times.append(row)
        kitti += [row] * (_kind(case) == "kitti")
    yield "Work", "seglab", "Random forest", "Times as fast"
    times, kitti = np.array(times), np.array(kitti)
    for title, pairs in (("First result", times[..., 0]), ("A stroke", times[..., 1]), ("On KITTI", kitti[..., 1])):
        yield title, *np.median(pairs, axis=0).round(3), round(np.median(pairs[:, 1] / pairs[:, 0]), 1)


TABLES = [no_strokes, strokes, speed]
