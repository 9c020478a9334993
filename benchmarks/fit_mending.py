"""Fits the weights of the cues of an object's further clicks by logistic regression, on simulated clicks.

python -m benchmarks.fit_mending --data FOLDER image      writes [click-mend] and [click-mend-again] in the profile
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.clicks import cloud_targets, image_targets
from benchmarks.fit_clicks import Examples, write_profile
from benchmarks.fit_fixes import collecting
from seglab import cloud, raster
from seglab.base.clicks import Clicks
from seglab.graphs.weights import GraphOptions
from seglab.objects.selecting import selected

# The most clicks on one object, and the IoU at which the user is content.
_CLICKS = 10
_CONTENT = 0.93


def watch(target, examples, random, strays):
    """Add the examples that some simulated clicks on one object give."""

    def truth_of(nodes):
        elements = nodes.surroundings.elements
        return (
            target.scored.ravel()[elements],
            target.wanted.ravel()[elements] == is_inside,
            target.wanted.sum() ** -0.5,
        )

    found, sides, start = np.zeros_like(target.wanted), {True: [], False: []}, None
    with collecting(examples, "click-mend", target.kind, random, truth_of):
        for _ in range(_CLICKS):
            element, is_inside = target.next_click(found, random if strays else None)
            sides[is_inside].append(element)
            inside, outside = (np.array(side, np.int64) for side in sides.values())
            start = selected(target.scene, Clicks(inside, outside, start=start), GraphOptions())
            found = np.bincount(start, minlength=found.size).reshape(found.shape) > 0
            if target.iou(found) >= _CONTENT:
                return


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("image", "cloud"))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=2, help="each clicks with the weights of the one before")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    package, targets = (raster, image_targets()) if options.kind == "image" else (cloud, cloud_targets())
    examples = Examples()
    for draw in range(options.rounds):
        for number, target in enumerate(targets):
            watch(target, examples, np.random.default_rng([draw, number]), strays=(draw + number) % 2)
        package.PROFILE.update({model: examples.fitted(model) for model in examples.models})
    write_profile(package, examples.models)


if __name__ == "__main__":
    main()
