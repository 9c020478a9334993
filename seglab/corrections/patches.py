"""Finds the wrong patch under a stroke, and like errors elsewhere. Each is a two-class cut by the chosen solver."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from seglab.base.clicks import Cues, joined_to, log_odds
from seglab.base.surroundings import Surveyor
from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.errors import InputError
from seglab.corrections.correction import Correction
from seglab.corrections.cues import Evidence, EvidenceElsewhere
from seglab.corrections.nodes import Nodes, State
from seglab.graphs.components import components
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Record, Recorder
from seglab.scenes.scene import Scene
from seglab.solvers.problem import Problem

# The surroundings grow by this factor for as long as the patch takes more than this share of their rim.
_GROWTH = 6
_CROWDED = 0.02
# Slivers and specks are not like places. Beyond its fringe, one has this share of the patch, or so many superpixels.
_LEAST_PLACE = 0.1
_AMPLE_PLACE = 3.0


@dataclass(frozen=True, eq=False)
class Patch:
    """The elements that are to change, in order, and how the solver's last cut went."""

    elements: Array
    history: tuple[Record, ...] = ()
    converged: bool = True


def surveyor_of(scene: Scene) -> Surveyor:
    surveyor = kind_of(scene).surveyor
    if surveyor is None:
        raise InputError(
            f"fixes are for images and clouds, and {scene.name} is {scene.description}; "
            "add the stroke to its seeds, and solve again"
        )
    return surveyor


def patch_under(correction: Correction, stroke: Array) -> Patch:
    """Return the `stroke`'s wrong elements, and the rest of the errors that they lie in. The stroke is sorted."""
    patch, pending = Patch(stroke[:0]), stroke[correction.may_change(stroke)]
    wrong_share = len(pending) / max(len(stroke), 1)
    # A long stroke, or several dabs, are taken a part at a time.
    while len(pending):
        found = grown_patch(partial(_evidence_round, correction, pending, wrong_share))
        patch = dataclasses.replace(found, elements=np.union1d(patch.elements, found.elements))
        pending = np.setdiff1d(pending, found.elements, assume_unique=True)
    return patch


def errors_like(correction: Correction, patch: Array) -> Patch:
    """Return the elements elsewhere that seem wrong in the same way as a patch, which is not yet in the labels."""
    scene, labels = correction.scene, correction.labels
    surroundings = surveyor_of(scene).wide(scene, correction.settings.graph, int(patch[len(patch) // 2]))
    nodes = Nodes(correction, surroundings, patch[surroundings.locate(patch) >= 0])
    chosen, record = _cut(EvidenceElsewhere(nodes), np.isin(nodes.labels, labels[patch]))
    links = nodes.rag.without(~chosen | nodes.is_dab)
    places, _ = components(nodes.count, links.heads, links.tails)
    cores = np.bincount(places, nodes.sizes * chosen * (nodes.states == State.FREE))
    least = min(_LEAST_PLACE * nodes.sizes[nodes.is_dab].sum(), _AMPLE_PLACE)
    elements = _elements_of(nodes, chosen & (cores[places] >= least), None)
    return dataclasses.replace(record, elements=np.setdiff1d(elements, patch, assume_unique=True))


def grown_patch(evidence_in: Callable[[float], Evidence]) -> Patch:
    """Return the patch that is connected to a dab. `evidence_in` is given the factor by which to enlarge the view."""
    factor = 1
    while True:
        evidence = evidence_in(factor)
        nodes = evidence.nodes
        factor *= _GROWTH
        if _shows_no_edge(nodes):
            continue
        dab_nodes = np.flatnonzero(nodes.is_dab)
        chosen, record = _cut(evidence, joined_to(nodes.rag, ~(nodes.is_right | nodes.is_kept), dab_nodes))
        chosen = joined_to(nodes.rag, chosen, dab_nodes)
        if np.count_nonzero(chosen & nodes.is_rim) <= _CROWDED * np.count_nonzero(nodes.is_rim):
            return dataclasses.replace(record, elements=_elements_of(nodes, chosen, nodes.dab))


def _evidence_round(correction: Correction, wrong: Array, wrong_share: float, factor: float) -> Evidence:
    """Return the evidence in the surroundings of the middle one of some wrong elements."""
    scene, centre = correction.scene, int(wrong[len(wrong) // 2])
    surroundings = surveyor_of(scene).near(scene, correction.settings.graph, correction.labels, centre, factor)
    return Evidence(Nodes(correction, surroundings, wrong[surroundings.locate(wrong) >= 0], wrong_share))


def _shows_no_edge(nodes: Nodes) -> bool:
    """True if all the nodes have one label, and the dab looks like their rim. The error must then go on beyond it."""
    if not nodes.is_rim.any() or nodes.is_kept.any() or (nodes.labels != nodes.labels[0]).any():
        return False
    rim = nodes.descriptors[nodes.is_rim]
    return bool(np.square(nodes.at_dab(nodes.descriptors) - rim.mean(axis=0)).sum() <= rim.var(axis=0).sum())


def cues_with_guess(evidence: Evidence, is_open: Array) -> Cues:
    """Return the cues, with those that come from the first of their two logistic models."""
    guess = scipy.special.expit(_odds(evidence, evidence.cues, evidence.model))
    return evidence.cues | evidence.cues_after(guess * is_open)


def _odds(evidence: Evidence, cues: Cues, section: str) -> Array:
    """Return the log-odds by a fitted section of the profile, plus those that are added to it by hand."""
    profile = kind_of(evidence.nodes.correction.scene).profile
    return np.asarray(log_odds(cues, profile[section]) + log_odds(cues, profile[f"{evidence.model}-added"]))


def _cut(evidence: Evidence, is_open: Array) -> tuple[Array, Patch]:
    """Return a mask of the dab's nodes and of those open ones that join it, and an empty patch with the records."""
    nodes = evidence.nodes
    scene, settings = nodes.correction.scene, nodes.correction.settings.as_published(False)
    odds = _odds(evidence, cues_with_guess(evidence, is_open), f"{evidence.model}-again")
    gains = evidence.gain * odds * np.sqrt(nodes.sizes)
    problem = Problem(
        graph=nodes.cut_graph,
        costs=as_float32(np.column_stack([np.maximum(gains, 0), np.maximum(-gains, 0)])),
        seeds=as_int32(np.select([nodes.is_dab | nodes.is_right, nodes.is_kept | ~is_open], [1, 0], -1)),
        node_sizes=as_float32(nodes.sizes),
        start=as_float32(scipy.special.expit(np.column_stack([-odds, odds]))),
    )
    history = Recorder()
    *_, last = settings.method.run(problem, settings.parameters_for(scene))
    history.add(problem, last)
    return (last.labels == 1) & ~nodes.is_right, Patch(np.empty(0, np.int64), history.records, last.converged)


def _elements_of(nodes: Nodes, chosen: Array, dab: Array | None) -> Array:
    """Return the elements of some nodes that may change; with a `dab`, only those that are connected to it."""
    correction, old_labels = nodes.correction, np.unique(nodes.labels[chosen])

    def is_wanted(elements: Array) -> Array:
        return np.asarray(correction.may_change(elements) & np.isin(correction.labels[elements], old_labels))

    # Where a site is a block of pixels, one that counts as right may hold some wrong ones.
    beside = nodes.is_right & (nodes.rag.matrix() @ chosen > 0)
    return nodes.surroundings.elements_of((chosen | beside)[nodes.node_of], is_wanted, dab)
