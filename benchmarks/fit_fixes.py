"""Fits the weights of the cues of fixes by logistic regression, on simulated corrections.

python -m benchmarks.fit_fixes --data FOLDER image here     writes the sections [fix-here*] of raster/profile.toml
python -m benchmarks.fit_fixes --data FOLDER cloud alike --check    also scores each kind with the others' weights
"""

import argparse
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import data
from benchmarks.fit_clicks import Examples, write_profile
from benchmarks.fixing import cloud_jobs, image_jobs
from seglab import cloud, raster
from seglab.base.clicks import joined_to
from seglab.corrections import patches

# About how many of an error's nodes are kept as examples.
_KEPT = 150
# How much the examples of a kind of data count, and those from labels that came with no solve.
_KIND_WEIGHTS = {"grabcut-sparse": 2.0, "medscribble": 0.5}
_UNSOLVED = {"image": 0.4, "cloud": 1.0}


def collecting(examples, model, kind, random, truth_of):
    """Return a context within which each cut by a model adds its examples.

    `truth_of` returns, from the nodes, masks of the sites that are scored and that have the dab's class, and a weight.
    """

    def cues_with_guess(evidence, is_open, compute=patches.cues_with_guess):
        cues = compute(evidence, is_open)
        if evidence.model == model:
            add_examples(evidence, evidence.nodes, cues, is_open)
        return cues

    def add_examples(evidence, nodes, cues, is_open):
        is_scored, has_class, weight = truth_of(nodes)
        scored = np.bincount(nodes.node_of, is_scored)
        shares = np.bincount(nodes.node_of, is_scored & has_class) / np.maximum(scored, 1)
        is_error = (shares > 0.3) & is_open & ~nodes.is_right
        is_usable = is_open & (scored > 0) & ~(nodes.is_dab | nodes.is_right | nodes.is_kept)
        if model != "fix-alike":
            # Errors that are not joined to the dab cannot be mended, and count neither way.
            own = joined_to(nodes.rag, is_error | nodes.is_dab, np.flatnonzero(nodes.is_dab))
            is_usable &= own | ~is_error
            is_error = own
        ranks, count = 1 + np.argsort(np.argsort(-cues["guess"])), max(is_error.sum(), 1)
        chances = np.where(is_error, 1, np.clip((40 + count) / ranks, 0.03, 1)) * min(1, _KEPT / count)
        # A large error counts for more than a small one, but not in proportion, or small fixes would often backfire.
        area = scored @ (is_error | nodes.is_dab) + 1
        block = np.ptp(nodes.surroundings.elements[:2]) if nodes.correction.scene.kind == "image" else 1
        weights = weight * scored / chances * block / np.sqrt(area)
        kept = is_usable & (random.random(nodes.count) < chances)
        examples.add(model, kind, evidence.cues, shares, weights, kept)
        examples.add(f"{model}-again", kind, cues, shares, weights, kept)

    return patch.object(patches, "cues_with_guess", cues_with_guess)


def watch(job, reach, examples, random):
    """Add the examples that some simulated corrections of one job give."""
    errors = job.wrong(job.first).sum()

    def truth_of(nodes):
        truth = job.truth.ravel()[nodes.surroundings.elements]
        weight = 1 if nodes.correction.margins else _UNSOLVED[job.scene.kind]
        return truth > 0, truth == nodes.correction.class_id, weight / np.sqrt(errors)

    # Imported labels come with neither strokes nor a solve.
    first = getattr(job.first, "labels", None) if random.random() < 0.2 else None
    with collecting(examples, f"fix-{reach}", job.kind, random, truth_of):
        job.corrected(reach, random, first, dabs=job.dabs // 2 + 1)


def scores(jobs, reach):
    """Return each suite's share of errors left and of dabs that backfire, as means over its kinds."""
    figures = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        figures[job.suite][job.kind].append(job.corrected(reach))
    return {
        suite: np.mean([np.mean(rows, axis=0) for rows in kinds.values()], axis=0).round(3).tolist()
        for suite, kinds in figures.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("image", "cloud"))
    parser.add_argument("reach", choices=("here", "alike"))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3, help="each corrects with the weights of the one before")
    parser.add_argument("--check", action="store_true", help="also leave each kind out in turn")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    package, jobs = (raster, list(image_jobs())) if options.kind == "image" else (cloud, list(cloud_jobs()))
    for draw in range(options.rounds):
        # The first round's examples come from the old weights, and are not kept.
        if draw < 2:
            examples = Examples(_KIND_WEIGHTS)
        for number, job in enumerate(jobs):
            watch(job, options.reach, examples, np.random.default_rng([draw, number]))
        package.PROFILE.update({model: examples.fitted(model) for model in examples.models})
    write_profile(package, examples.models)
    suite = [job for job in jobs if job.in_suite]
    print("fitted on all:", scores(suite, options.reach))
    for kind in dict.fromkeys(job.kind for job in suite if options.check):
        package.PROFILE.update({model: examples.fitted(model, but=kind) for model in examples.models})
        print(f"without {kind}:", scores([job for job in suite if job.kind == kind], options.reach))


if __name__ == "__main__":
    main()
