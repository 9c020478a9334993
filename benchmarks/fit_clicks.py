"""Fits the weights of the clicks' cues by logistic regression, on simulated clicks.

python -m benchmarks.fit_clicks --data FOLDER image      writes seglab/scenes/image/click_weights.py
python -m benchmarks.fit_clicks --data FOLDER cloud --check     scores each kind with weights fitted on the others
"""

import argparse
import importlib
import json
import math
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import optimize, special

import seglab
from benchmarks import data
from benchmarks.clicks import cloud_targets, image_targets
from seglab.cloud.objects.selection import selector_of as cloud_selector_of
from seglab.core.progress import silent
from seglab.graphs.weights import GraphOptions
from seglab.raster.objects.selection import selector_of

# There are many of some kinds, and they are easier.
_KIND_WEIGHTS = {"grabcut": 2.0, "coco": 2.0, "graz": 0.7, "medical": 0.7, "nuclei": 0.7, "streets": 0.6}
_HEADER = (
    '"""The log-odds that each cue gives. `benchmarks/fit_clicks.py` writes this file."""\n\n'
    "TABLES: dict[str, dict[str, float]] = "
)


class Examples:
    """For each table: the kind, cues, truth and weights of some cells."""

    def __init__(self):
        self.tables = defaultdict(list)

    def add(self, table, kind, cues, truth, weights, kept):
        rows = {name: values[kept] for name, values in cues.items()}
        self.tables[table].append((kind, rows, truth[kept], _KIND_WEIGHTS.get(kind, 1) * weights[kept]))

    def fitted(self, table, but=None):
        examples = [one[1:] for one in self.tables[table] if one[0] != but]
        return (_ranking if table == "objectness" else _logistic)(*zip(*examples))


def _logistic(cues, truths, weights, ridge=1e-4):
    names, truth, weights = list(cues[0]), np.concatenate(truths), np.concatenate(weights)
    rows = np.column_stack([np.ones(len(truth)), *(np.concatenate([one[name] for one in cues]) for name in names)])
    # As if each object's own cells had the same weight in all, however many others there are.
    weights = weights / max(weights @ truth, 1e-9) / 8
    found = np.zeros(rows.shape[1])
    for _ in range(12):
        chances = special.expit(rows @ found)
        curvature = (rows.T * (weights * chances * (1 - chances))) @ rows + ridge * np.eye(len(found))
        found -= np.linalg.solve(curvature, rows.T @ (weights * (chances - truth)) + ridge * found)
    return dict(zip(["bias", *names], found.round(2).tolist()))


def _ranking(cues, ious, weights, ridge=3e-3, sharpening=1.5):
    """So that the softmax of the scores of some guesses is like that of ten times their IoU."""
    names = list(cues[0])
    rows = np.vstack([np.column_stack(list(one.values())) for one in cues])
    groups = np.repeat(np.arange(len(ious)), list(map(len, ious)))
    wanted = np.concatenate([special.softmax(10 * one) for one in ious])
    weights = np.concatenate(weights) / sum(one[0] for one in weights)
    spreads = rows.var(axis=0) + 1e-6

    def loss(found):
        scores = np.exp(rows @ found)
        shares = scores / np.bincount(groups, scores)[groups]
        value = -(weights * wanted) @ np.log(shares) + ridge * spreads @ found**2
        return value, rows.T @ (weights * (shares - wanted)) + 2 * ridge * spreads * found

    found = optimize.minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x
    return dict(zip(names, (sharpening * found).round(2).tolist()))


def _truth_in(window, wanted):
    """The share of each cell that is wanted, and its pixels."""
    grid = window.grid
    places = np.minimum(
        grid.positions(np.arange(len(grid.features))) * grid.block + grid.block // 2, np.subtract(window.box.shape, 1)
    )
    truth = (
        np.bincount(window.partition.node_of, wanted[tuple((places.astype(int) + window.box.corner).T)])
        / window.partition.node_sizes
    )
    return truth, window.shares * math.prod(window.box.shape)


def _watch_image(target, examples, random, draw):
    area, selector = target.wanted.sum(), selector_of(target.scene)

    def observe(table, cues, clicked):
        truth, pixels = _truth_in(clicked.window, target.wanted)
        fits = truth @ pixels > 0.85 * area and math.sqrt(area) > 0.13 * clicked.side
        if fits or table in ("final", "boxed"):
            examples.add(
                table, target.kind, cues, truth, pixels / (area + pixels.sum() / 10), random.random(len(truth)) < 0.35
            )

    def guesses(inside, outside, make=selector.guesses):
        made, ious = make(inside, outside), []
        for guess in made:
            truth, pixels = _truth_in(guess.clicked.window, target.wanted)
            taken = pixels * (guess.chances > 0.45)
            ious.append(truth @ taken / (area + (1 - truth) @ taken))
        judged = [guess.objectness_cues(made) for guess in made]
        cues = {name: np.array([one[name] for one in judged]) for name in judged[0]}
        examples.add("objectness", target.kind, cues, np.array(ious), np.ones(len(made)), slice(None))
        return made

    with patch.object(selector, "observer", observe), patch.object(selector, "guesses", guesses):
        target.clicked(3, random if draw % 3 else None)
        target.clicked(1 + draw % 2, random, target.loose_box(random))


def _watch_cloud(target, examples, random, draw):
    """Its clicks do not depend on the errors, or the weights would learn to undo their own."""
    scene = target.scene
    selector = cloud_selector_of(scene, GraphOptions(), silent)
    cells = selector.superpoints
    usable = np.ones(scene.size, bool) if scene.valid is None else scene.valid
    shares = cells.counts(np.flatnonzero(target.wanted & usable)) / np.maximum(cells.counts(np.flatnonzero(usable)), 1)

    def observe(table, cues, vicinity):
        truth = shares[vicinity.members]
        if table == "links":
            own, other = truth[vicinity.links.heads] > 0.5, truth[vicinity.links.tails] > 0.5
            weights = np.full(len(own), 1 / max(np.sum(own | other), 1))
            examples.add(table, target.kind, cues, own != other, weights, own | other)
            return
        ranks = 1 + np.argsort(np.argsort(vicinity.remoteness))
        chances = np.where(truth > 0, 1, np.clip(3 * np.sum(truth > 0.5) / ranks, 0.05, 1))
        weights = vicinity.node_sizes / chances / target.wanted.sum()
        examples.add(table, target.kind, cues, truth, weights, random.random(len(truth)) < chances)

    points, depths = target.depths(target.wanted & usable)
    first = points[depths.argmax()] if draw % 2 else random.choice(points[depths >= 0.3 * depths.max()])
    distances = np.linalg.norm(scene.xyz[points] - scene.xyz[first], axis=1)
    selector._grown.clear()
    with patch.object(selector, "observer", observe):
        seglab.select_object(scene, [first, random.choice(points[distances > 0.6 * distances.max()])])


def _score(targets):
    """The mean over kinds of the IoU after each of three clicks."""
    by_kind = defaultdict(list)
    for target in targets:
        target.scene._selector = None
        by_kind[target.kind].append(target.clicked(3))
    return {kind: np.mean(scores, axis=0).round(3).tolist() for kind, scores in by_kind.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("image", "cloud"))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=4, help="each clicks with the weights of the one before")
    parser.add_argument("--check", action="store_true", help="also leave each kind out in turn")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    module = importlib.import_module(f"seglab.scenes.{options.kind}.click_weights")
    targets, watch = (image_targets(), _watch_image) if options.kind == "image" else (cloud_targets(), _watch_cloud)
    for draw in range(options.rounds):
        # The first round's examples come from the old weights, and are not kept.
        if draw < 2:
            examples = Examples()
        for number, target in enumerate(targets):
            watch(target, examples, np.random.default_rng([draw, number]), draw)
            target.scene._selector = target.scene._selector if options.kind == "cloud" else None
        module.TABLES.update({table: examples.fitted(table) for table in module.TABLES})
    Path(module.__file__).write_text(
        _HEADER + json.dumps(module.TABLES, indent=4).replace("\n    }", ",\n    }") + "\n"
    )
    suite = [target for target in targets if target.in_suite]
    print("fitted on all:", _score(suite))
    for kind in dict.fromkeys(target.kind for target in suite if options.check):
        module.TABLES.update({table: examples.fitted(table, but=kind) for table in module.TABLES})
        print("left out:", _score([target for target in suite if target.kind == kind]))


if __name__ == "__main__":
    main()
