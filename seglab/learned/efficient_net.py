"""The early and middle layers of EfficientNet-Lite0 (Tan and Le)."""

from collections.abc import Mapping

from seglab.core.arrays import Array
from seglab.learned.builder import Builder, Value

_HALVING_BLOCKS = (1, 3, 5, 11)
# Their outputs are at an eighth, a sixteenth and a thirty-second of the resolution.
_TAKEN_BLOCKS = (4, 10, 14)


def features(tensors: Mapping[str, Array]) -> bytes:
    """Build the network from (1, 3, H, W), in multiples of 32, to three maps with their channels last."""
    graph = Builder(tensors)
    picture = graph.input("picture", 1, 3, "height", "width")
    planes = _clipped(graph, _convolution(graph, picture, "_conv_stem", "_bn0", 2))
    channels = len(tensors["_conv_stem.weight"])
    taken = []
    for block in range(max(_TAKEN_BLOCKS) + 1):
        name = f"_blocks.{block}"
        stride = 2 if block in _HALVING_BLOCKS else 1
        inner = planes
        if block:
            inner = _clipped(graph, _convolution(graph, inner, f"{name}._expand_conv", f"{name}._bn0"))
        inner = _clipped(graph, _convolution(graph, inner, f"{name}._depthwise_conv", f"{name}._bn1", stride))
        inner = _convolution(graph, inner, f"{name}._project_conv", f"{name}._bn2")
        before, channels = channels, len(tensors[f"{name}._project_conv.weight"])
        planes = graph.add(planes, inner) if before == channels else inner
        if block in _TAKEN_BLOCKS:
            taken.append(graph.transposed(planes, 0, 2, 3, 1))
    return graph.finished(taken)


def _convolution(graph: Builder, planes: Value, kernel: str, norm: str, stride: int = 1) -> Value:
    """Return a convolution that is padded as TensorFlow does, with any odd pixel at the end."""
    weights, bias = graph.with_batch_norm(kernel, norm, 1e-3)
    padding = weights.shape[2] - stride
    pads = [padding // 2] * 2 + [padding - padding // 2] * 2
    return graph.convolved(planes, weights, bias, strides=[stride] * 2, pads=pads)


def _clipped(graph: Builder, planes: Value) -> Value:
    return graph.node("Clip", planes, 0.0, 6.0)
