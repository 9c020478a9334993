"""Fits the weights of the clicks' cues by logistic regression, on simulated clicks.

python -m benchmarks.fit_clicks --data FOLDER image      writes the selector's sections of seglab/raster/profile.toml
python -m benchmarks.fit_clicks --data FOLDER cloud --check     scores each kind with weights fitted on the others
"""

import argparse
import math
import re
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tomlkit
from scipy import optimize, special

from benchmarks import data
from benchmarks.clicks import cloud_targets, image_targets
from seglab import cloud, raster
from seglab.base.clicks import Clicks
from seglab.cloud.objects import selection as cloud_selection
from seglab.core.progress import silent
from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import kind_of
from seglab.raster.objects.click_cues import ClickedWindow
from seglab.raster.objects.selection import selector_of

# There are many of some kinds, and they are easier.
_KIND_WEIGHTS = {"grabcut": 2.0, "coco": 2.0, "graz": 0.7, "medical": 0.7, "nuclei": 0.7, "streets": 0.6}


class Examples:
    """For each model, the kind of data, the cues, the truth and the weights of some nodes."""

    def __init__(self, kind_weights=_KIND_WEIGHTS):
        self._kind_weights = kind_weights
        self.models = defaultdict(list)

    def add(self, model, kind, cues, truth, weights, kept):
        rows = {name: values[kept] for name, values in cues.items()}
        self.models[model].append((kind, rows, truth[kept], self._kind_weights.get(kind, 1) * weights[kept]))

    def fitted(self, model, but=None):
        examples = [one[1:] for one in self.models[model] if one[0] != but]
        return (_ranking if model == "click-objectness" else _logistic)(*zip(*examples))


def _logistic(cues, truths, weights, ridge=1e-4):
    names, truth, weights = list(cues[0]), np.concatenate(truths), np.concatenate(weights)
    rows = np.column_stack([np.ones(len(truth)), *(np.concatenate([one[name] for one in cues]) for name in names)])
    # As if each object's own nodes had the same weight in all, however many others there are.
    weights = weights / max(weights @ truth, 1e-9) / 8
    found = np.zeros(rows.shape[1])
    for _ in range(12):
        chances = special.expit(rows @ found)
        curvature = (rows.T * (weights * chances * (1 - chances))) @ rows + ridge * np.eye(len(found))
        found -= np.linalg.solve(curvature, rows.T @ (weights * (chances - truth)) + ridge * found)
    return dict(zip(["bias", *names], found.round(2).tolist()))


def _ranking(cues, ious, weights, ridge=3e-3, sharpening=1.5):
    """Return weights under which the softmax of some guesses' scores is like that of ten times their IoU."""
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
    """Return the share of each superpixel that is wanted, and its count of pixels."""
    grid = window.grid
    places = np.minimum(
        grid.positions(np.arange(len(grid.features))) * grid.block + grid.block // 2, np.subtract(window.box.shape, 1)
    )
    truth = (
        np.bincount(window.partition.node_of, wanted[tuple((places.astype(int) + window.box.corner).T)])
        / window.partition.node_sizes
    )
    return truth, window.shares * math.prod(window.box.shape)


def _afresh(scene, inside, outside=(), box=None):
    """Return a mask of what the kind's own selector makes of all the clicks at once, with nothing remembered."""
    geometry = kind_of(scene).geometry_of(scene, GraphOptions())
    within = None if box is None else geometry.elements_between(*box)
    found = np.zeros(scene.size, bool)
    found[geometry.select(Clicks(np.array(inside, int), np.array(outside, int), within), silent)] = True
    return found.reshape(scene.shape)


def _watch_image(target, examples, random, draw):
    """Add the examples that some simulated clicks on one object give."""
    area, selector = target.wanted.sum(), selector_of(target.scene)

    def log_odds(clicked, model, guess=None, compute=ClickedWindow.log_odds):
        truth, pixels = _truth_in(clicked.window, target.wanted)
        fits = truth @ pixels > 0.85 * area and math.sqrt(area) > 0.13 * clicked.side
        if fits or model.startswith("click-cut"):
            cues = clicked.cues if guess is None else clicked.cues | clicked.cues_after(guess)
            weights = pixels / (area + pixels.sum() / 10)
            examples.add(model, target.kind, cues, truth, weights, random.random(len(truth)) < 0.35)
        return compute(clicked, model, guess)

    def guesses(inside, outside, make=selector.guesses):
        made, ious = make(inside, outside), []
        for guess in made:
            truth, pixels = _truth_in(guess.clicked.window, target.wanted)
            taken = pixels * (guess.probabilities > 0.45)
            ious.append(truth @ taken / (area + (1 - truth) @ taken))
        judged = [guess.objectness_cues(made) for guess in made]
        cues = {name: np.array([one[name] for one in judged]) for name in judged[0]}
        examples.add("click-objectness", target.kind, cues, np.array(ious), np.ones(len(made)), slice(None))
        return made

    with patch.object(ClickedWindow, "log_odds", log_odds), patch.object(selector, "guesses", guesses):
        target.clicked(3, random if draw % 3 else None, select=_afresh)
        target.clicked(1 + draw % 2, random, target.loose_box(random), _afresh)


def _watch_cloud(target, examples, random, draw):
    """Add the examples of one click."""
    scene = target.scene
    selector = cloud_selection.selector_of(scene, GraphOptions(), silent)
    superpoints = selector.superpoints
    usable = np.ones(scene.size, bool) if scene.valid is None else scene.valid
    wanted, sizes = (superpoints.counts(np.flatnonzero(mask)) for mask in (target.wanted & usable, usable))
    shares = wanted / np.maximum(sizes, 1)

    def cut(clicked, compute=cloud_selection._cut):
        vicinity = clicked.vicinity
        truth = shares[vicinity.members]
        own, other = truth[vicinity.links.heads] > 0.5, truth[vicinity.links.tails] > 0.5
        weights = np.full(len(own), 1 / max(np.sum(own | other), 1))
        examples.add("click-links", target.kind, vicinity.link_cues, own != other, weights, own | other)
        ranks = 1 + np.argsort(np.argsort(vicinity.distances))
        chances = np.where(truth > 0, 1, np.clip(3 * np.sum(truth > 0.5) / ranks, 0.05, 1))
        weights = vicinity.node_sizes / chances / target.wanted.sum()
        examples.add("click-nodes", target.kind, clicked.cues, truth, weights, random.random(len(truth)) < chances)
        return compute(clicked)

    points, depths = target.depths(target.wanted & usable)
    first = points[depths.argmax()] if draw % 2 else random.choice(points[depths >= 0.3 * depths.max()])
    with patch.object(cloud_selection, "_cut", cut):
        _afresh(scene, [first])


def _score(targets):
    """Return each kind's mean IoU after one click."""
    by_kind = defaultdict(list)
    for target in targets:
        by_kind[target.kind] += target.clicked(1, select=_afresh)
    return {kind: round(float(np.mean(scores)), 3) for kind, scores in by_kind.items()}


def write_profile(package, models):
    """Put the fitted weights in a package's profile, and keep its comments."""
    path = Path(package.__file__).with_name("profile.toml")
    text = path.read_text("utf-8")
    for model in models:
        section = f"[{model}]\n{tomlkit.dumps(package.PROFILE[model])}"
        text = re.sub(rf"^\[{model}\]\n(.+\n)*", lambda _, section=section: section, text, flags=re.MULTILINE)
    path.write_text(text, "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("image", "cloud"))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=4, help="each clicks with the weights of the one before")
    parser.add_argument("--check", action="store_true", help="also leave each kind out in turn")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    package = raster if options.kind == "image" else cloud
    targets, watch = (image_targets(), _watch_image) if options.kind == "image" else (cloud_targets(), _watch_cloud)
    for draw in range(options.rounds):
        # The first round's examples come from the old weights, and are not kept.
        if draw < 2:
            examples = Examples()
        for number, target in enumerate(targets):
            watch(target, examples, np.random.default_rng([draw, number]), draw)
        package.PROFILE.update({model: examples.fitted(model) for model in examples.models})
    write_profile(package, examples.models)
    suite = [target for target in targets if target.in_suite]
    print("fitted on all:", _score(suite))
    for kind in dict.fromkeys(target.kind for target in suite if options.check):
        package.PROFILE.update({model: examples.fitted(model, but=kind) for model in examples.models})
        print("left out:", _score([target for target in suite if target.kind == kind]))


if __name__ == "__main__":
    main()
