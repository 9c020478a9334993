"""Labels a LAS or LAZ file that is too large for memory, in overlapping tiles.

The points are read in chunks and dealt out to a scratch file for each tile. Each tile is
labelled with a margin of its neighbours' points around it, and keeps the labels of its own.
The source is then copied in its original order with the new classification.
"""

import dataclasses
import gc
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import laspy
import numpy as np
from pykdtree.kdtree import KDTree

from seglab.batch.tiling import Tally, Tiling
from seglab.cloud.features import spacing_of
from seglab.cloud.ground.terrain import column_width, reliefs
from seglab.cloud.heights import height_scale_of
from seglab.cloud.ladar import expected_roughness, raised_sizes, roughness_of
from seglab.cloud.neighbourhoods import NEIGHBOURS
from seglab.cloud.points import distinct_points
from seglab.cloud.superpoints import Superpoints, superpoints_of
from seglab.core.arrays import Array, distinct, thinned
from seglab.core.errors import InputError
from seglab.graphs.neighbours import nearest
from seglab.io.cloud.las import CHUNK, cautions, check_codes, rewrite
from seglab.io.cloud.las_container import Container
from seglab.io.cloud.metadata import apply_coordinate_system, ignored_note, is_marked
from seglab.io.files import draft_of, reading
from seglab.io.request import code_table
from seglab.io.writers import completed
from seglab.scenes.cloud import UPRIGHT, Cloud, CloudScale, sample_rows

# In point spacings: wide enough for the ground under a large roof to be found from both sides.
_MARGIN = 200
_PROBED_POINTS = 20_000_000
_SIGNALS = ("intensity", "return_number", "number_of_returns", "red", "green", "blue")
_RESULT = np.dtype([("label", "<u2"), ("confidence", "<f2")])
_WHAT = "a LAS or LAZ file"


@dataclass(frozen=True, eq=False)
class _Tile:
    """A rectangle seen from above. Its own points are those with low <= position < high."""

    low: Array
    high: Array
    margin: float

    def holds(self, plan: Array, *, with_margin: bool = False) -> Array:
        low, high = self.low - self.margin * with_margin, self.high + self.margin * with_margin
        inside: Array = (
            (plan[:, 0] >= low[0]) & (plan[:, 0] < high[0]) & (plan[:, 1] >= low[1]) & (plan[:, 1] < high[1])
        )
        return inside


def needs_tiles(path: Path, most: int) -> bool:
    if path.suffix.lower() not in (".las", ".laz"):
        return False
    with reading(path, _WHAT):
        Container.read(path)
        with laspy.open(path, read_evlrs=False) as reader:
            return bool(reader.header.point_count > most)


def write_tiled_cloud(tiling: Tiling, tile_points: int) -> Tally:
    """Label the cloud in tiles of at most about `tile_points`, and write its copy with the new classification."""
    plan, choices = tiling.plan, tiling.plan.choices
    output, chosen = plan.destination(tiling.item, Cloud.kind)
    if chosen.per_class or output.suffix not in (".las", ".laz"):
        raise InputError("it must be tiled, and so can be written only as one LAS or LAZ file; allow it more memory")
    if choices.object_ids:
        raise InputError("it must be tiled, and objects are found only in whole files; allow it more memory")
    tally = Tally()
    scratch = draft_of(output)
    scratch.mkdir()
    try:
        survey = _Survey(tiling, tile_points, scratch)
        for number in range(len(survey.tiles)):
            cloud, rows, own = survey.read_tile(number, survey.scale)
            labelling = tiling.label(cloud)
            labels, confidence = labelling.labels[own], tiling.confidence(cloud, labelling)[own]
            mean_confidence = float(confidence.sum(dtype=np.float64)) / max(int(np.count_nonzero(labels)), 1)
            tally.add(labels, mean_confidence, labelling.notes)
            survey.keep(rows[own], labels, confidence)
            del cloud, labelling
            gc.collect()
        classes = completed(plan.classes, np.flatnonzero(tally.counts))
        container, point_format = survey.container, survey.header.point_format
        present = [entry for entry in classes if tally.counts[entry.id]]
        check_codes(present, point_format.id)
        tally.counts[0] += survey.ignored_count
        tally.notes += [*cautions(container, present, confident=choices.confidence), *survey.notes]
        chunks, compress = survey.relabelled(code_table(classes)), output.suffix == ".laz"
        with plan.guard.open(output, partial(tiling.before_replacing, output)) as stream:
            rewrite(stream, container, point_format, chunks, confident=choices.confidence, compress=compress)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return tally


def _is_ignored(points: Any) -> Array:
    return is_marked(np.asarray(points.classification), np.asarray(points.withheld))


class _Survey:
    """A file cut into tiles on the disk, with the scale that it would have if it were read whole."""

    def __init__(self, tiling: Tiling, tile_points: int, scratch: Path) -> None:
        self._settings = tiling.checked_settings(Cloud.kind)
        self._tile_points = tile_points
        self._source = tiling.item.inputs.source.path
        self._scratch = scratch
        self._progress = tiling.progress
        self._upright = UPRIGHT[self._settings.graph.up].astype(float)
        with laspy.open(self._source, read_evlrs=False) as reader:
            self.header = reader.header
        signals = [name for name in _SIGNALS if name in self.header.point_format.dimension_names]
        self._record = np.dtype(
            [("row", "<i8"), *((axis, "<i4") for axis in "XYZ"), *((name, "<u2") for name in signals)]
        )
        self.container = Container.read(self._source)
        self._sampled, self._sample, usable = self._read_sample(self.header.point_count)
        self.ignored_count = self.header.point_count - usable
        self.notes = []
        if self.ignored_count:
            self._sampled, self._sample, _ = self._read_sample(usable)
            self.notes.append(ignored_note(self.ignored_count))
        apply_coordinate_system(self._sample, self.container)
        self.notes += self._sample.notes
        self.tiles = self._cut()
        self._deal()
        self.scale = self._scale()

    def read_tile(self, number: int, scale: CloudScale | None = None) -> tuple[Cloud, Array, Array]:
        """Return a tile's points with its margin, their rows in the file, and which are its own."""
        records = np.fromfile(self._scratch / f"tile-{number}", self._record)
        cloud = self._cloud(records)
        cloud.sample, cloud.path = self._sample, self._source
        cloud.proportions, cloud.scale = self._sample.proportions, scale
        return cloud, records["row"].copy(), self.tiles[number].holds(self._plan(cloud.xyz))

    def keep(self, rows: Array, labels: Array, confidence: Array) -> None:
        """Store a tile's results in a file for each chunk of the source, so that they never add up in memory."""
        ends = np.searchsorted(rows, np.arange(0, self.header.point_count + CHUNK, CHUNK))
        for chunk in np.flatnonzero(np.diff(ends)):
            path, part = self._scratch / f"result-{chunk}", slice(ends[chunk], ends[chunk + 1])
            results = np.fromfile(path, _RESULT) if path.exists() else np.zeros(CHUNK, _RESULT)
            results["label"][rows[part] % CHUNK] = labels[part]
            results["confidence"][rows[part] % CHUNK] = confidence[part]
            results.tofile(path)

    def relabelled(self, codes: Array) -> Iterator[tuple[Array, Array, Array]]:
        for start, points in self._chunks("Writing"):
            path = self._scratch / f"result-{start // CHUNK}"
            # A chunk whose points are all ignored has no results.
            results = np.fromfile(path, _RESULT, len(points)) if path.exists() else np.zeros(len(points), _RESULT)
            classification = np.where(_is_ignored(points), np.asarray(points.classification), codes[results["label"]])
            yield points.array, classification, results["confidence"]

    def _read_sample(self, expected: int) -> tuple[Array, Cloud, int]:
        """Return a sample's rows, its cloud, and the count of usable points, which it assumes to be `expected`."""
        ranks = sample_rows(expected)
        parts = []
        seen = 0
        for start, points in self._chunks("Sampling"):
            usable = np.flatnonzero(~_is_ignored(points))
            chosen = ranks[(ranks >= seen) & (ranks < seen + len(usable))] - seen
            parts.append(self._records(start, points, usable[chosen]))
            seen += len(usable)
        if not seen:
            raise InputError(f"{self._source.name} has nothing to label: every point is withheld or noise")
        records = np.concatenate(parts)
        return records["row"], self._cloud(records), seen

    def _chunks(self, stage: str) -> Iterator[tuple[int, Any]]:
        with reading(self._source, _WHAT), laspy.open(self._source, read_evlrs=False) as reader:
            for number, points in enumerate(reader.chunk_iterator(CHUNK)):
                self._progress(stage, number * CHUNK / self.header.point_count)
                yield number * CHUNK, points

    def _records(self, start: int, points: Any, chosen: Array) -> Array:
        records = np.empty(len(chosen), self._record)
        for name in self._record.names or ():
            records[name] = chosen + start if name == "row" else np.asarray(points[name])[chosen]
        return records

    def _cloud(self, records: Array) -> Cloud:
        xyz = np.column_stack([records[axis] for axis in "XYZ"]) * self.header.scales
        xyz += self.header.offsets
        return Cloud(xyz, {name: records[name].copy() for name in (self._record.names or ())[4:]})

    def _plan(self, xyz: Array) -> Array:
        return np.asarray(self._sample.offsets(xyz) @ self._upright[:, :2])

    def _cut(self) -> list[_Tile]:
        """Return the tiles: the longer side is split until each fits with its margin, judging by the sample."""
        plan = self._plan(self._sample.xyz)
        each = self.header.point_count / len(plan)
        reach = float(np.median(np.sqrt(nearest(plan - plan.mean(axis=0), 4)[1][:, -1])))
        margin = min(_MARGIN, 0.15 * np.sqrt(self._tile_points)) * reach * np.sqrt(np.pi / 4 / each)
        waiting, tiles = [_Tile(np.full(2, -np.inf), np.full(2, np.inf), margin)], []
        while waiting:
            tile = waiting.pop()
            own = plan[tile.holds(plan)]
            pieces = int(np.ceil(tile.holds(plan, with_margin=True).sum() * each / (0.95 * self._tile_points)))
            axis = int(np.ptp(own, axis=0).argmax())
            middle = np.quantile(own[:, axis], pieces // 2 / pieces)
            if pieces < 2 or middle <= own[:, axis].min():
                tiles.append(tile)
                continue
            # Where the points are far denser than is typical, so narrow a tile needs a narrower margin.
            narrower = min(tile.margin, 0.2 * float(np.ptp(own[:, axis])))
            at = np.arange(2) == axis
            waiting += [
                _Tile(tile.low, np.where(at, middle, tile.high), narrower),
                _Tile(np.where(at, middle, tile.low), tile.high, narrower),
            ]
        return tiles

    def _deal(self) -> None:
        for start, points in self._chunks("Cutting into tiles"):
            records = self._records(start, points, np.flatnonzero(~_is_ignored(points)))
            if not len(records):
                continue
            plan = self._plan(self._cloud(records).xyz)
            low, high = (np.array([extreme(column) for column in plan.T]) for extreme in (np.min, np.max))
            for number, tile in enumerate(self.tiles):
                if (low < tile.high + tile.margin).all() and (high >= tile.low - tile.margin).all():
                    with (self._scratch / f"tile-{number}").open("ab") as stream:
                        records[tile.holds(plan, with_margin=True)].tofile(stream)

    def _offsets(self, stage: str) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each tile's distinct points, which of them are its own, and the indices of its own sampled ones."""
        for number in range(len(self.tiles)):
            self._progress(stage, number / len(self.tiles))
            cloud, rows, own = self.read_tile(number)
            order, xyz, number_of = distinct_points(cloud, self._settings.graph.up)
            yield xyz, own[order], distinct(number_of[own & np.isin(rows, self._sampled)])

    def _spacing(self) -> float:
        count = self._settings.graph.neighbours or NEIGHBOURS
        reaches = [
            KDTree(xyz).query(xyz[sampled], count + 1)[0][:, -1]
            for xyz, _, sampled in self._offsets("Measuring the spacing")
        ]
        return spacing_of(np.concatenate(reaches), count, self._sample.offsets(self._sample.xyz))

    def _scale(self) -> CloudScale:
        spacing = self._spacing()
        ranges = [reliefs(xyz[own], spacing) for xyz, own, _ in self._offsets("Measuring heights")]
        width = column_width(np.concatenate([thinned(part, 1 + len(part) // len(ranges)) for part in ranges]), spacing)
        # The columns' tops do not depend on the height scale that they are first measured with.
        tops = [
            superpoints.sites.tops[distinct(superpoints.sites.terrain.columns.index[superpoints.sites.locate(own)])]
            for superpoints, own in self._probes(CloudScale(spacing, width, spacing))
        ]
        scale = CloudScale(spacing, width, height_scale_of(np.concatenate(tops), spacing))
        if not self._settings.preset:
            return scale
        values, weights = [], []
        for superpoints, own in self._probes(scale):
            values.append(roughness_of(superpoints))
            weights.append(raised_sizes(superpoints) * np.minimum(superpoints.counts(own) / superpoints.node_sizes, 1))
        return dataclasses.replace(scale, roughness=expected_roughness(np.concatenate(values), np.concatenate(weights)))

    def _probes(self, scale: CloudScale) -> Iterator[tuple[Superpoints, Array]]:
        """Yield tiles' superpoints and own points. This is slow, so a very large file gives only a few, spread out."""
        for number in thinned(np.arange(len(self.tiles)), max(_PROBED_POINTS // self._tile_points, 2)):
            cloud, _, own = self.read_tile(number, scale)
            yield superpoints_of(cloud, self._settings.graph, self._progress), np.flatnonzero(own)
