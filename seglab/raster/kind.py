"""The algorithms for images."""

import numpy as np

from seglab.base.kind import Kind, PaperGraphs, ViewStyle, describe_numbers
from seglab.base.terms import Term
from seglab.core.arrays import Array
from seglab.core.classes import hex_colour
from seglab.raster import PROFILE
from seglab.raster.classifier.terms import PIXEL_CLASSIFIER, look_alikes_of_corrections
from seglab.raster.lines import against_lines
from seglab.raster.objects.geometry import ImageGeometry
from seglab.raster.published import paper_graph
from seglab.raster.regions import region_of_interest
from seglab.raster.sam.embeddings import whole_embedding
from seglab.raster.sam.strokes import masks_of_corrections, network_masks
from seglab.raster.superpixels import SUPERPIXEL_PARTITIONER
from seglab.raster.surroundings import IMAGE_SURVEYOR
from seglab.raster.terms import RASTER_TERMS
from seglab.scenes.image import Image
from seglab.solvers.papers import Paper


def _flood(image: Image, labels: Array, pixel: int) -> Array:
    from skimage.segmentation import flood

    start = divmod(pixel, image.shape[1])
    return np.flatnonzero(flood(labels.reshape(image.shape), start, connectivity=1))


def _describe_region(image: Image, parameters: Array) -> tuple[str | None, str]:
    sample = image.bands(np.s_[::16, ::16])
    low, high = (0, 255) if sample.dtype == np.uint8 else np.nanpercentile(sample.astype(float), [0.1, 99.9])
    brightness = np.clip(np.nan_to_num((parameters - low) / ((high - low) or 1)), 0, 1)
    return hex_colour(255 * np.resize(brightness[:3], 3)), describe_numbers(image, parameters)[1]


IMAGE = Kind(
    scene=Image,
    view=ViewStyle.RASTER,
    profile=PROFILE,
    partitioner=SUPERPIXEL_PARTITIONER,
    stroke_terms=(
        *RASTER_TERMS,
        Term("lines", against_lines, switch="lines"),
        Term("network", network_masks, switch="learned"),
    ),
    correction_terms=(
        Term("look-alikes of corrections", look_alikes_of_corrections, switch="everywhere", corrects=True),
        Term("network on corrections", masks_of_corrections, switch="learned", corrects=True),
    ),
    paper_graphs=PaperGraphs(paper_graph, (Paper.FRANK_WOLFE,), {"epsilon": 0.1, "fidelity": 1e5}),
    classifier=PIXEL_CLASSIFIER,
    region_of_interest=region_of_interest,
    geometry=lambda image, _: ImageGeometry(image),
    surveyor=IMAGE_SURVEYOR,
    flood=_flood,
    prepare_network=whole_embedding,
    describe_region=_describe_region,
    has_background=True,
)
