"""Segment Anything's prompt encoder and mask decoder (Kirillov et al.), as MobileSAM has them."""

from collections.abc import Mapping

import numpy as np

from seglab.core.arrays import Array
from seglab.learned.builder import Builder, Value

_PROMPTS, _DECODER = "prompt_encoder", "mask_decoder"
_CHANNELS, _HEADS, _MASKS, _LAYERS = 256, 8, 4, 2


def decoder(tensors: Mapping[str, Array]) -> bytes:
    """Build the network that gives four masks, at four times the embedding's resolution, and the quality of each.

    Places are (x, y) from 0 to 1. A prompt's kind is a row that marks one of: outside, inside, a box's first corner,
    its second, and nothing.
    """
    graph = Builder(tensors)
    embedding = graph.input("embedding", 1, "rows", "columns", _CHANNELS)
    grid = _positions(graph, graph.input("grid", "tokens", 2))
    prompts = _prompts(graph, graph.input("places", "prompts", 2), graph.input("kinds", "prompts", 5))
    image = graph.reshaped(graph.add(embedding, tensors[f"{_PROMPTS}.no_mask_embed.weight"][0]), -1, _CHANNELS)
    outputs = np.vstack([tensors[f"{_DECODER}.iou_token.weight"], tensors[f"{_DECODER}.mask_tokens.weight"]])
    tokens, image = _transformer(graph, graph.node("Concat", outputs, prompts, axis=0), image, grid)

    def head(number: int, name: str) -> Value:
        value = graph.node("Gather", tokens, [number])
        for layer in range(2):
            value = graph.node("Relu", graph.linear(value, f"{_DECODER}.{name}.layers.{layer}"))
        return graph.linear(value, f"{_DECODER}.{name}.layers.2")

    of_masks = [head(1 + mask, f"output_hypernetworks_mlps.{mask}") for mask in range(_MASKS)]
    filters = graph.node("Concat", *of_masks, axis=0)
    logits = graph.node("MatMul", _enlarged(graph, image), graph.transposed(filters, 1, 0))
    rows, columns = graph.side(embedding, 1), graph.side(embedding, 2)
    logits = graph.transposed(graph.reshaped(logits, rows, columns, 2, 2, 2, 2, _MASKS), 6, 0, 2, 4, 1, 3, 5)
    masks = graph.reshaped(logits, _MASKS, graph.node("Mul", rows, 4), -1)
    return graph.finished([masks, graph.reshaped(head(0, "iou_prediction_head"), -1)])


def _positions(graph: Builder, places: Value) -> Value:
    frequencies = 2 * np.pi * graph.tensors[f"{_PROMPTS}.pe_layer.positional_encoding_gaussian_matrix"]
    angles = graph.affine(places, 2 * frequencies, -frequencies.sum(axis=0))
    return graph.node("Concat", graph.node("Sin", angles), graph.node("Cos", angles), axis=1)


def _prompts(graph: Builder, places: Value, kinds: Value) -> Value:
    names = [*(f"point_embeddings.{kind}" for kind in range(4)), "not_a_point_embed"]
    embeddings = np.vstack([graph.tensors[f"{_PROMPTS}.{name}.weight"] for name in names])
    has_place = graph.node("MatMul", kinds, [[1.0]] * 4 + [[0.0]])
    return graph.add(graph.node("Mul", _positions(graph, places), has_place), graph.node("MatMul", kinds, embeddings))


def _transformer(graph: Builder, prompts: Value, image: Value, grid: Value) -> tuple[Value, Value]:
    """Let the tokens and the image attend to each other in turn. Their positions are added afresh every time."""

    def updated(value: Value, change: Value, norm: str) -> Value:
        return graph.layer_norm(graph.add(value, change), norm)

    def placed(tokens: Value) -> Value:
        return graph.add(tokens, prompts)

    tokens = prompts
    for layer in range(_LAYERS):
        name = f"{_DECODER}.transformer.layers.{layer}"
        queries = placed(tokens) if layer else tokens
        attended = _attention(graph, queries, queries, tokens, f"{name}.self_attn")
        tokens = graph.layer_norm(graph.add(tokens, attended) if layer else attended, f"{name}.norm1")
        placed_image = graph.add(image, grid)
        attended = _attention(graph, placed(tokens), placed_image, image, f"{name}.cross_attn_token_to_image")
        tokens = updated(tokens, attended, f"{name}.norm2")
        hidden = graph.node("Relu", graph.linear(tokens, f"{name}.mlp.lin1"))
        tokens = updated(tokens, graph.linear(hidden, f"{name}.mlp.lin2"), f"{name}.norm3")
        attended = _attention(graph, placed_image, placed(tokens), tokens, f"{name}.cross_attn_image_to_token")
        image = updated(image, attended, f"{name}.norm4")
    name = f"{_DECODER}.transformer"
    attended = _attention(graph, placed(tokens), graph.add(image, grid), image, f"{name}.final_attn_token_to_image")
    return updated(tokens, attended, f"{name}.norm_final_attn"), image


def _attention(graph: Builder, queries: Value, keys: Value, values: Value, name: str) -> Value:
    depth = len(graph.tensors[f"{name}.q_proj.bias"]) // _HEADS

    def by_head(rows: Value, part: str, *order: int, gain: float = 1) -> Value:
        matrix, bias = (gain * graph.tensors[f"{name}.{part}_proj.{kind}"] for kind in ("weight", "bias"))
        return graph.transposed(graph.reshaped(graph.affine(rows, matrix.T, bias), 0, _HEADS, depth), *order)

    scores = graph.node("MatMul", by_head(queries, "q", 1, 0, 2, gain=depth**-0.5), by_head(keys, "k", 1, 2, 0))
    mixed = graph.node("MatMul", graph.node("Softmax", scores), by_head(values, "v", 1, 0, 2))
    return graph.linear(graph.reshaped(graph.transposed(mixed, 1, 0, 2), 0, -1), f"{name}.out_proj")


def _enlarged(graph: Builder, image: Value) -> Value:
    """Return the embedding enlarged twice by two. A transposed convolution of side and stride 2 is a product."""
    name = f"{_DECODER}.output_upscaling"
    for layer in (0, 3):
        kernel, bias = graph.tensors[f"{name}.{layer}.weight"], graph.tensors[f"{name}.{layer}.bias"]
        image = graph.affine(image, kernel.transpose(0, 2, 3, 1).reshape(len(kernel), -1), np.tile(bias, 4))
        image = graph.reshaped(image, -1, len(bias))
        image = graph.node("Gelu", image if layer else graph.layer_norm(image, f"{name}.1", 1e-6))
    return image
