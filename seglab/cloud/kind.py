"""The algorithms for point clouds."""

from seglab.base.kind import Kind, PaperGraphs, Partitioner, ViewStyle
from seglab.cloud import PROFILE
from seglab.cloud.features import feature_names
from seglab.cloud.ladar import LADAR
from seglab.cloud.lessons import CLOUD_TEACHER
from seglab.cloud.objects.geometry import CloudGeometry
from seglab.cloud.points import signal_names
from seglab.cloud.published import paper_graph
from seglab.cloud.superpoints import superpoints_of
from seglab.cloud.surroundings import CLOUD_SURVEYOR
from seglab.cloud.terms import CLOUD_TERMS
from seglab.core.arrays import Array
from seglab.scenes.cloud import Cloud


def _describe_region(cloud: Cloud, parameters: Array) -> tuple[str | None, str]:
    named = dict(zip(feature_names(signal_names(cloud)), parameters))
    return None, ", ".join(f"{name} {named[name]:.2f}" for name in ("height", "roughness", "tilt"))


CLOUD = Kind(
    scene=Cloud,
    view=ViewStyle.POINTS,
    profile=PROFILE,
    partitioner=Partitioner(
        superpoints_of, reads=("cells", "up", "neighbours", "full"), graph_reads=("weights", "distance")
    ),
    stroke_terms=CLOUD_TERMS,
    paper_graphs=PaperGraphs(paper_graph),
    teacher=CLOUD_TEACHER,
    presets=(LADAR,),
    geometry=CloudGeometry,
    surveyor=CLOUD_SURVEYOR,
    describe_region=_describe_region,
)
