"""LAS 1.0 to 1.4, LAZ and COPC."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.threads import CORES
from seglab.io.cloud.las_container import FLOAT_TYPES, ID_TYPES, Container
from seglab.io.columns import CONFIDENCE, OBJECT, carried_fields, extra_columns
from seglab.io.request import Export, Request
from seglab.scenes.cloud import Cloud, check_point_count, plain_name

CHUNK = 1_000_000
# Low and high noise. 18 is only reserved before point format 6, but writers use it for noise there too.
NOISE_CODES = (7, 18)
# The decompressor holds the GIL, so it is given only one of the usual LAZ chunks for each core.
_READ_AT_ONCE = 50_000 * CORES
# Fields that LAS has a place for, whatever a cloud calls them.
_STANDARD_ROLES = ("intensity", "return_number", "number_of_returns")


@dataclass(frozen=True, eq=False)
class LasSource:
    """A LAS file's own bytes, kept so that an export changes only the classification."""

    container: Container
    records: Array
    point_format: Any


def read_las(path: Path, request: Request) -> Cloud:
    import laspy

    container = Container.read(path)
    with laspy.open(path, read_evlrs=False) as reader:
        header = reader.header
        check_point_count(header.point_count)
        records = np.empty(header.point_count, header.point_format.dtype())
        filled = 0
        for chunk in reader.chunk_iterator(_READ_AT_ONCE):
            records.view(np.uint8)[filled * records.itemsize :][: chunk.array.nbytes] = chunk.array.view(np.uint8)
            filled += len(chunk)
    if filled != len(records):
        raise InputError(f"the header promises {len(records):,} points, but the file holds {filled:,}")
    cloud = _cloud_of(laspy.ScaleAwarePointRecord(records, header.point_format, header.scales, header.offsets))
    cloud.source = LasSource(container, records, header.point_format)
    return cloud


def _cloud_of(points: Any) -> Cloud:
    """Return the cloud of laspy's points. Whole-byte fields are views of them, not copies."""
    xyz = np.empty((len(points), 3))
    for axis, name in enumerate("XYZ"):
        np.multiply(points.array[name], points.scales[axis], out=xyz[:, axis])
    xyz += points.offsets
    fields: dict[str, Array] = {}
    for name in list(points.point_format.dimension_names)[3:]:
        values = np.asarray(points[name])
        fields.update(
            {name: values} if values.ndim == 1 else {f"{name}_{k}": column for k, column in enumerate(values.T)}
        )
    return Cloud(xyz, fields)


def check_codes(classes: Iterable[LabelClass], point_format: int) -> None:
    """Raise if a class's export code is too large for this LAS point format."""
    most = 31 if point_format < 6 else 255
    for label in classes:
        if label.export_code > most:
            raise InputError(
                f"class '{label.name}' has the export code {label.export_code}, but LAS point format {point_format} "
                f"holds only 0 to {most}; give it another code, or export PLY, PCD, CSV or .label"
            )


def write_las(stream: BinaryIO, export: Export) -> None:
    source = export.scene.source
    own = source.container if isinstance(source, LasSource) else None
    export.notes.extend(cautions(own, export.present, confident=export.confidence is not None))
    if not isinstance(source, LasSource):
        _write_new(stream, export)
        return
    assert isinstance(export.scene, Cloud)
    check_codes(export.present, source.point_format.id)
    container, records, codes = source.container, export.selected(source.records), export.classification()
    if (rows := export.rows) is not None:
        container = container.for_subset(export.scene.xyz[rows], export.scene.fields["return_number"][rows])
    extra = extra_columns(export)
    confidence, ids = extra.get(CONFIDENCE), extra.get(OBJECT)
    if ids is not None and (name := container.field_for(OBJECT, ID_TYPES).name) != OBJECT:
        export.notes.append(f"the file has an '{OBJECT}' field of its own, so the objects' ids are called '{name}'")
    parts = [slice(start, start + CHUNK) for start in range(0, len(records), CHUNK)]
    chunks = ((records[part], codes[part], None if confidence is None else confidence[part]) for part in parts)
    confident, compress = confidence is not None, export.suffix == ".laz"
    rewrite(stream, container, source.point_format, chunks, confident=confident, compress=compress, object_ids=ids)


def rewrite(
    stream: BinaryIO, container: Container, point_format: Any, chunks: Iterable[tuple[Array, Array, Array | None]],
    *, confident: bool, compress: bool, object_ids: Array | None = None,
) -> None:  # fmt: skip
    """Write chunks of (records, codes, confidence), changing only the classification and seglab's extra fields."""
    import laspy

    if object_ids is not None:
        id_field = container.field_for(OBJECT, ID_TYPES)
        container = container.with_field(id_field)
    if confident:
        confidence_field = container.field_for(CONFIDENCE, FLOAT_TYPES)
        container = container.with_field(confidence_field)

    def relabelled() -> Iterator[Array]:
        done = 0
        for records, codes, confidence in chunks:
            raw = np.ascontiguousarray(records).view(np.uint8).reshape(len(records), -1).copy()
            points = laspy.PackedPointRecord(raw.reshape(-1).view(records.dtype), point_format)
            points["classification"] = codes.astype(np.uint8)
            if added := container.record_size - records.itemsize:
                raw = np.pad(raw, ((0, 0), (0, added)))
            if object_ids is not None:
                id_field.fill(raw, object_ids[done : done + len(raw)], "u")
            if confident and confidence is not None:
                confidence_field.fill(raw, confidence, "f")
            done += len(raw)
            yield raw

    container.write(stream, relabelled(), compress=compress)


def cautions(container: Container | None, present: Iterable[LabelClass], *, confident: bool) -> list[str]:
    """Return the warnings about an export to LAS."""
    notes = [
        f"'{entry.name}' has the code {entry.export_code}, which LAS keeps for noise; "
        "its points will be ignored if the exported file is opened"
        for entry in present
        if entry.export_code in NOISE_CODES and "noise" not in entry.plain_name
    ]
    if confident and container and (name := container.field_for(CONFIDENCE, FLOAT_TYPES).name) != CONFIDENCE:
        notes.append(f"the file has a '{CONFIDENCE}' field of its own, so that of the labels is called '{name}'")
    return notes


def _write_new(stream: BinaryIO, export: Export) -> None:
    """Write LAS 1.4 from a cloud of another format. Fields that LAS has no place for become extra bytes."""
    import laspy

    cloud = export.scene
    assert isinstance(cloud, Cloud)
    colours, xyz = cloud.colours(), export.selected(cloud.xyz)
    header = laspy.LasHeader(version="1.4", point_format=6 if colours is None else 7)
    header.global_encoding.wkt, header.generating_software = True, "seglab"
    check_codes(export.present, header.point_format.id)
    valid = np.ones(len(xyz), bool) if cloud.finite is None else export.selected(cloud.finite)
    low, high = (xyz[valid].min(axis=0), xyz[valid].max(axis=0)) if valid.any() else np.zeros((2, 3))
    scales = np.full(3, _scale_for(float((high - low).max())))
    if cloud.proportions.system == "degrees":
        # A step that suits the heights could be metres across.
        scales[:2] = max(_scale_for(float((high - low)[:2].max())), 1e-12)
    header.offsets = np.round(low / (1e6 * scales)) * 1e6 * scales
    header.scales = scales
    standard: dict[str, Array] = {"classification": export.classification(), "withheld": ~valid}
    standard.update(return_number=np.ones(len(xyz), np.uint8), number_of_returns=np.ones(len(xyz), np.uint8))
    extra = extra_columns(export)
    if colours is not None:
        standard.update(zip(("red", "green", "blue"), export.selected(_deep_colours(cloud, colours)).T))
    standard_names = {plain_name(name): name for name in list(header.point_format.dimension_names)[3:]}
    for name, values in carried_fields(export).items():
        roles = (role for role in _STANDARD_ROLES if cloud.field(role) is cloud.fields[name])
        role = next(roles, standard_names.get(plain_name(name), name))
        if plain_name(name) == "withheld":
            standard["withheld"] = ~valid | (values == 1)
        elif role in header.point_format.dimension_names and _fits(values, header.point_format.dimension_by_name(role)):
            standard[role] = values
        else:
            clash = name.lower() in {dimension.lower() for dimension in header.point_format.dimension_names}
            extra[("original_" * clash + name).encode()[:32].decode(errors="ignore")] = values
            if role == "intensity":
                finite = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
                standard[role] = np.rint((finite - finite.min()) * (65535 / (np.ptp(finite) or 1)))
    header.add_extra_dims([laspy.ExtraBytesParams(name, values.dtype) for name, values in extra.items()])
    data = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header))
    # LAS has no NaN. Such a point keeps its place in the order and is flagged as withheld.
    data.x, data.y, data.z = np.where(valid[:, None], xyz, low).T
    for name, values in {**standard, **extra}.items():
        data[name] = values.astype(header.point_format.dimension_by_name(name).dtype or np.uint8)
    data.write(stream, do_compress=export.suffix == ".laz")


def _deep_colours(cloud: Cloud, colours: Array) -> Array:
    """Return 16-bit colours: the cloud's own if they are that deep, or else its 8-bit ones scaled up."""
    own = np.nan_to_num(np.column_stack([np.asarray(cloud.field(role)) for role in ("red", "green", "blue")]))
    return np.asarray(own.clip(0, 65535) if own.max() > 255 else colours * np.uint16(257), np.uint16)


def _scale_for(span: float) -> float:
    """Return the finest power of ten at which a span fits 32-bit integers, with a margin."""
    return float(10.0 ** np.ceil(np.log10(max(span, 1e-9) / 1e9)))


def _fits(values: Array, dimension: Any) -> bool:
    if dimension.dtype is not None and dimension.dtype.kind == "f":
        return True
    return bool(((values == np.rint(values)) & (values >= dimension.min) & (values <= dimension.max)).all())
