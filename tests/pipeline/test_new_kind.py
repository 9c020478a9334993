"""A kind of scene is one record. This one has three axes, and uses the raster code as it is."""

import numpy as np
import pytest

import seglab
from seglab.base.kind import Kind, ViewStyle
from seglab.pipeline.kinds import KINDS
from seglab.raster import PROFILE
from seglab.raster.features import PixelGrid
from seglab.raster.superpixels import SUPERPIXEL_PARTITIONER
from seglab.raster.terms import RASTER_TERMS
from seglab.scenes.image import Raster
from tests.scenes import iou, partition_of

SPACING = (3.0, 1.0, 1.0)


class Stack(Raster):
    kind, element_name, description = "stack", "voxel", "a stack"

    def facts(self):
        return {}

    def describe_element(self, element):
        return [str(element)]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, "stack", Kind(Stack, ViewStyle.RASTER, PROFILE, SUPERPIXEL_PARTITIONER, RASTER_TERMS))


def test_strokes_on_one_slice_label_a_ball_in_thick_slices():
    places = np.indices((20, 60, 60)).T * SPACING
    ball = (np.linalg.norm(places - 30, axis=-1) < 18).T
    stack = Stack(ball + np.random.default_rng(0).normal(0, 0.15, ball.shape), SPACING)
    seeds = np.zeros(ball.shape, int)
    seeds[10, 30, 22:38], seeds[10, 4, 4:56] = 2, 1
    assert iou(seglab.segment(stack, seeds).labels == 2, ball) > 0.97
    with pytest.raises(seglab.InputError, match="'everywhere' does not apply to stacks"):
        seglab.segment(stack, seeds, everywhere=True)


def test_supervoxels_are_about_as_long_as_wide_in_true_proportions():
    supervoxels = partition_of(Stack(np.zeros((30, 90, 90)), SPACING))
    offsets = supervoxels.sites.positions(np.arange(30 * 90 * 90)) - supervoxels.positions[supervoxels.node_of]
    assert offsets.std(axis=0) == pytest.approx(offsets.std(), rel=0.35)


def test_blocks_are_about_cubes_and_keep_their_voxels():
    stack = Stack(np.zeros((7, 31, 32)), SPACING)
    grid = PixelGrid(stack.bands, stack.shape, None, 5, lambda *_: None, spacing=SPACING, most_sites=1000)
    assert (grid.steps, grid.shape) == ((1, 3, 3), (7, 11, 11))
    sites = np.arange(7 * 11 * 11)
    assert np.array_equal(grid.to_elements(sites), grid.locate(np.arange(stack.size)))
    assert np.array_equal(grid.locate(grid.elements_in(sites)), sites)
    gaps = np.square(grid.positions(sites)[:, None] - grid.positions(sites)).sum(axis=2)
    for site, adjacent in zip(sites, grid.neighbours(sites)):
        assert sorted(adjacent[adjacent >= 0]) == np.flatnonzero((gaps[site] > 0) & (gaps[site] <= 2)).tolist()
