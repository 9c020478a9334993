"""Mends an object at a click, as a fix does on a layer of two classes: the object and the rest."""

from functools import partial

import numpy as np

from seglab.base.clicks import Click, are_among
from seglab.base.marks import Painted
from seglab.base.surroundings import Surroundings
from seglab.core.arrays import Array
from seglab.corrections.correction import Correction
from seglab.corrections.nodes import Nodes
from seglab.corrections.patches import grown_patch, surveyor_of
from seglab.graphs.weights import GraphOptions
from seglab.objects.finding import specks_in
from seglab.objects.mending_cues import ClickEvidence
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene

_REST, _OBJECT = 1, 2
# A click stands for the sites of its superpixel within so many site spacings.
_DAB_RADIUS = 6


class Mender:
    """An object that is being clicked on, within a box if there is one."""

    def __init__(self, scene: Scene, options: GraphOptions, elements: Array, within: Array | None = None) -> None:
        self._scene = scene
        self._options = options
        self._within = within
        self._labels = np.full(scene.size, _REST, np.uint8)
        self._labels[elements] = _OBJECT
        self._size = len(elements)
        # The clicks so far, which it obeys.
        self.clicks: tuple[Click, ...] = ()

    def elements(self) -> Array:
        """Return the object's sorted elements."""
        return np.flatnonzero(self._labels == _OBJECT)

    def obeys(self, click: Click) -> bool:
        return bool(self._labels[click.element] == _class_of(click))

    def depth(self, click: Click) -> float:
        """Return a click's distance from the object's outline."""
        return surveyor_of(self._scene).depth(self._scene, self._options, self._labels, click.element)

    def take(self, click: Click, patch: Array) -> None:
        """Move the patch at a click to that click's side."""
        self._labels[patch] = _class_of(click)
        self._size += len(patch) if click.is_inside else -len(patch)
        self.clicks += (click,)

    def patch_at(self, click: Click) -> Array:
        """Return the connected elements that are wrong at a disobeyed click. No earlier click is among them."""
        near_object = partial(surveyor_of(self._scene).near_object, self._scene, self._options, self._labels)

        def evidence_in(factor: float) -> ClickEvidence:
            surroundings = near_object(click.element, factor, self._size)
            correction, dab = self._correction(surroundings, click)
            return ClickEvidence(Nodes(correction, surroundings, dab), click, self.clicks)

        patch = grown_patch(evidence_in).elements
        return patch if click.is_inside else np.union1d(patch, self._specks_left_by(patch))

    def _specks_left_by(self, cut: Array) -> Array:
        """Return the specks that a cut would sever from the object."""
        geometry = kind_of(self._scene).geometry_of(self._scene, self._options)
        is_member = self._labels == _OBJECT
        is_member[cut] = False
        specks = specks_in(geometry, is_member, np.array([one.element for one in self.clicks], np.int64), self._size)
        if not len(specks):
            return specks
        # Those that were apart already are not this cut's doing.
        wholes = geometry.parts(self._labels == _OBJECT, split=False)
        return np.asarray(specks[np.isin(wholes[specks], wholes[cut])])

    def _correction(self, surroundings: Surroundings, click: Click) -> tuple[Correction, Array]:
        """Return the correction that a click stands for, with the earlier ones as its marks, and its dab."""
        earlier = np.array([one.element for one in self.clicks], np.int64)
        dab = np.setdiff1d(self._dab(surroundings, click.element), earlier)
        marked = np.setdiff1d(np.concatenate([earlier, *(self._dab(surroundings, one) for one in earlier)]), dab)
        marks = Painted(marked, self._labels[marked].astype(np.uint16))
        correction = Correction(self._scene, self._labels, _class_of(click), marks, is_protected=self._is_barred)
        return correction, np.union1d(dab[correction.may_change(dab)], [click.element])

    def _dab(self, surroundings: Surroundings, element: int) -> Array:
        """Return the elements round a clicked one that share its superpixel and its label."""
        site = surroundings.locate(np.array([element]))[0]
        sites = np.flatnonzero(surroundings.group_of == (surroundings.group_of[site] if site >= 0 else -1))
        distances = np.linalg.norm(surroundings.positions[sites] - surroundings.positions[site], axis=1)
        elements = surroundings.elements[sites[distances <= _DAB_RADIUS]]
        return np.union1d(elements[self._labels[elements] == self._labels[element]], [element])

    def _is_barred(self, elements: Array) -> Array:
        return np.zeros(len(elements), bool) if self._within is None else ~are_among(elements, self._within)


def _class_of(click: Click) -> int:
    return _OBJECT if click.is_inside else _REST
