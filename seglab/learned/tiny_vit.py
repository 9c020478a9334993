"""MobileSAM's image encoder, a TinyViT (Wu et al.), for pictures of any multiple of 16 pixels a side."""

from collections.abc import Mapping

import numpy as np

from seglab.core.arrays import Array
from seglab.learned.builder import Builder, Value

_ROOT = "image_encoder"
# After the first, each stage's blocks and the side of their windows.
_STAGES = ((2, 7), (6, 14), (2, 7))


def encoder(tensors: Mapping[str, Array]) -> bytes:
    """Build the network from (1, 3, H, W) to (1, H / 16, W / 16, 256)."""
    graph = Builder(tensors)
    planes = graph.input("picture", 1, 3, "height", "width")
    planes = _convolution(graph, planes, f"{_ROOT}.patch_embed.seq.0", stride=2)
    planes = _convolution(graph, graph.node("Gelu", planes), f"{_ROOT}.patch_embed.seq.2", stride=2)
    for block in range(2):
        change = _bottleneck(graph, planes, f"{_ROOT}.layers.0.blocks.{block}", 1)
        planes = graph.node("Gelu", graph.add(planes, change))
    for stage, (blocks, window) in enumerate(_STAGES, 1):
        # The last stage keeps its resolution.
        planes = _bottleneck(graph, planes, f"{_ROOT}.layers.{stage - 1}.downsample", 1 if stage == len(_STAGES) else 2)
        tokens = graph.transposed(planes, 0, 2, 3, 1)
        for block in range(blocks):
            tokens = _block(graph, tokens, f"{_ROOT}.layers.{stage}.blocks.{block}", window)
        planes = graph.transposed(tokens, 0, 3, 1, 2)
    for layer in (0, 2):
        tokens = graph.transposed(graph.convolved(planes, tensors[f"{_ROOT}.neck.{layer}.weight"]), 0, 2, 3, 1)
        tokens = graph.layer_norm(tokens, f"{_ROOT}.neck.{layer + 1}", 1e-6)
        planes = graph.transposed(tokens, 0, 3, 1, 2)
    return graph.finished([tokens])


def _convolution(graph: Builder, planes: Value, name: str, stride: int = 1) -> Value:
    return graph.convolved(planes, *graph.with_batch_norm(f"{name}.c", f"{name}.bn", 1e-5), strides=[stride] * 2)


def _bottleneck(graph: Builder, planes: Value, name: str, stride: int) -> Value:
    planes = graph.node("Gelu", _convolution(graph, planes, f"{name}.conv1"))
    planes = graph.node("Gelu", _convolution(graph, planes, f"{name}.conv2", stride))
    return _convolution(graph, planes, f"{name}.conv3")


def _block(graph: Builder, tokens: Value, name: str, window: int) -> Value:
    """Return (1, H, W, channels) tokens after one block of attention."""
    tokens = graph.add(tokens, _in_windows(graph, tokens, f"{name}.attn", window))
    planes = _convolution(graph, graph.transposed(tokens, 0, 3, 1, 2), f"{name}.local_conv")
    tokens = graph.transposed(planes, 0, 2, 3, 1)
    hidden = graph.node("Gelu", graph.linear(graph.layer_norm(tokens, f"{name}.mlp.norm"), f"{name}.mlp.fc1"))
    return graph.add(tokens, graph.linear(hidden, f"{name}.mlp.fc2"))


def _in_windows(graph: Builder, tokens: Value, name: str, window: int) -> Value:
    channels = len(graph.tensors[f"{name}.norm.weight"])
    sides = graph.node("Shape", tokens, start=1, end=3)
    lacking = graph.node("Mod", graph.node("Neg", sides), window)
    padded = graph.node("Pad", tokens, graph.node("Concat", [0, 0], lacking, axis=0), 0.0, [1, 2])
    across = graph.node("Div", graph.side(padded, 2), window)
    windows = graph.transposed(graph.reshaped(padded, -1, window, across, window, channels), 0, 2, 1, 3, 4)
    windows = _attention(graph, graph.reshaped(windows, -1, window * window, channels), name, window)
    joined = graph.transposed(graph.reshaped(windows, -1, across, window, window, channels), 0, 2, 1, 3, 4)
    return graph.node("Slice", graph.node("Reshape", joined, graph.node("Shape", padded)), [0, 0], sides, [1, 2])


def _attention(graph: Builder, windows: Value, name: str, window: int) -> Value:
    biases = graph.tensors[f"{name}.attention_biases"]
    heads, channels = len(biases), len(graph.tensors[f"{name}.norm.weight"])
    depth = channels // heads
    matrices = graph.tensors[f"{name}.qkv.weight"].reshape(heads, 3, depth, channels)
    offsets = graph.tensors[f"{name}.qkv.bias"].reshape(heads, 3, depth)
    normed = graph.layer_norm(windows, f"{name}.norm")

    def projected(part: int, gain: float, *order: int) -> Value:
        values = graph.affine(normed, gain * matrices[:, part].reshape(-1, channels).T, gain * offsets[:, part].ravel())
        return graph.transposed(graph.reshaped(values, 0, 0, heads, depth), *order)

    scores = graph.node("MatMul", projected(0, depth**-0.5, 0, 2, 1, 3), projected(1, 1, 0, 2, 3, 1))
    # A bias for each head and each distance down and across.
    down, across = (np.abs(places[:, None] - places) for places in np.divmod(np.arange(window * window), window))
    shares = graph.node("Softmax", graph.add(scores, biases[:, down * window + across]))
    mixed = graph.transposed(graph.node("MatMul", shares, projected(2, 1, 0, 2, 1, 3)), 0, 2, 1, 3)
    return graph.linear(graph.reshaped(mixed, 0, 0, channels), f"{name}.proj")
