"""Writes a network as an ONNX graph, layer by layer. A value is the name of a node's output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx

from seglab.core.arrays import Array

_OPSET, _IR_VERSION = 20, 9
Value = str


class Builder:
    def __init__(self, tensors: Mapping[str, Array]) -> None:
        self.tensors = tensors
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []

    def input(self, name: str, *shape: int | str) -> Value:
        self._inputs.append(onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape))
        return name

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> Value:
        """Add an operation, and return its output. An input that is no value becomes a constant."""
        output = f"{kind}{len(self._nodes)}"
        names = [one if isinstance(one, str) else self._constant(one) for one in inputs]
        self._nodes.append(onnx.helper.make_node(kind, names, [output], **attributes))
        return output

    def finished(self, outputs: Sequence[Value]) -> bytes:
        described = [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in outputs]
        graph = onnx.helper.make_graph(self._nodes, "network", self._inputs, described, self._constants)
        opsets = [onnx.helper.make_opsetid("", _OPSET)]
        return bytes(onnx.helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION).SerializeToString())

    def add(self, first: Any, second: Any) -> Value:
        return self.node("Add", first, second)

    def transposed(self, value: Value, *order: int) -> Value:
        return self.node("Transpose", value, perm=order)

    def reshaped(self, value: Value, *sides: int | Value) -> Value:
        """Return a value in a new shape. A side of 0 is kept, and one known only at run time is a vector of one."""
        if all(isinstance(side, int) for side in sides):
            return self.node("Reshape", value, sides)
        shape = self.node("Concat", *(side if isinstance(side, str) else [side] for side in sides), axis=0)
        return self.node("Reshape", value, shape)

    def side(self, value: Value, axis: int) -> Value:
        return self.node("Shape", value, start=axis, end=axis + 1)

    def linear(self, value: Value, name: str) -> Value:
        return self.affine(value, self.tensors[f"{name}.weight"].T, self.tensors[f"{name}.bias"])

    def affine(self, value: Value, matrix: Array, bias: Array) -> Value:
        return self.add(self.node("MatMul", value, matrix), bias)

    def layer_norm(self, value: Value, name: str, epsilon: float = 1e-5) -> Value:
        """Return a value normalised along its last axis."""
        scale, bias = self.tensors[f"{name}.weight"], self.tensors[f"{name}.bias"]
        return self.node("LayerNormalization", value, scale, bias, epsilon=epsilon)

    def convolved(self, value: Value, kernel: Array, bias: Array | None = None, **attributes: Any) -> Value:
        """Return a convolution that keeps the size, but for its stride. A kernel of one channel is depthwise."""
        groups = len(kernel) if kernel.shape[1] == 1 else 1
        attributes.setdefault("pads", [(kernel.shape[2] - 1) // 2] * 4)
        return self.node("Conv", value, kernel, *([] if bias is None else [bias]), group=groups, **attributes)

    def with_batch_norm(self, kernel: str, norm: str, epsilon: float) -> tuple[Array, Array]:
        """Return the kernel and bias of one convolution that includes its batch normalisation."""
        tensors = self.tensors
        gains = tensors[f"{norm}.weight"] / np.sqrt(tensors[f"{norm}.running_var"] + epsilon)
        bias = tensors[f"{norm}.bias"] - gains * tensors[f"{norm}.running_mean"]
        return tensors[f"{kernel}.weight"] * gains[:, None, None, None], bias

    def _constant(self, values: Any) -> Value:
        array = np.asarray(values)
        name = f"constant{len(self._constants)}"
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64, order="C")
        self._constants.append(onnx.numpy_helper.from_array(array, name))
        return name
