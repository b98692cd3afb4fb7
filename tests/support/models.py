"""Tiny ONNX models, whose right results are plain to see."""

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper


class Graph:
    """`graph.Conv(x, weights, pads=...)` adds that operator and names its output. Arrays and lists become weights."""

    def __init__(self, shape=("n", 3, "h", "w"), dtype="float32"):
        self.nodes, self.weights, self.inputs, self.dtype = [], [], [], dtype
        self.x = self.input("x", shape, dtype)

    def input(self, name, shape, dtype="float32"):
        self.inputs.append(helper.make_tensor_value_info(name, type_code(dtype), shape))
        return name

    def __getattr__(self, operator):
        def add(*inputs, **attributes):
            names = [each if isinstance(each, str) else self._weight(each) for each in inputs]
            self.nodes.append(helper.make_node(operator, names, [f"n{len(self.nodes)}"], **attributes))
            return self.nodes[-1].output[0]

        return add

    def _weight(self, value):
        array = np.asarray(value, np.float32 if np.asarray(value).dtype.kind == "f" else None)
        self.weights.append(numpy_helper.from_array(array, f"w{len(self.weights)}"))
        return self.weights[-1].name

    def repeated(self, x, scale=2):
        return self.Resize(x, "", [1.0, 1.0, float(scale), float(scale)], mode="nearest")

    def blurred(self, x, radius, channels=3, padded=True):
        side = 2 * radius + 1
        return self.Conv(x, np.full((channels, 1, side, side), side**-2), group=channels, pads=[radius * padded] * 4)

    def save(self, path, *outputs, declared=None, **saving):
        infos = [helper.make_tensor_value_info(name, type_code(self.dtype), declared) for name in outputs]
        graph = helper.make_graph(self.nodes, "test", self.inputs, infos, self.weights)
        onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path, **saving)
        return path


def type_code(dtype):
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def repeating(path, scale=2, channels=3, shape=None, gain=1.0):
    """Repeats every pixel."""
    graph = Graph(shape or ("n", channels, "h", "w"))
    return graph.save(path, graph.Mul(graph.repeated(graph.x, scale), gain))


def blurring(path, radius=5, scale=2):
    graph = Graph()
    return graph.save(path, graph.repeated(graph.blurred(graph.x, radius), scale))


def picking(path, frames, index):
    """Gives one of the RGB frames that it is given, at twice the size."""
    graph = Graph(("n", 3 * frames, "h", "w"))
    return graph.save(path, graph.repeated(graph.Slice(graph.x, [3 * index], [3 * index + 3], [1])))


def run_whole(path, image):
    """ONNX Runtime's own result for an 8-bit RGB image, in levels."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    tensor = image.transpose(2, 0, 1)[None].astype(np.float32) / 255
    (result,) = onnxruntime.InferenceSession(str(path), options).run(None, {"x": tensor})
    return result[0].transpose(1, 2, 0).clip(0, 1) * 255


def noise(*shape, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(np.iinfo(dtype).max + 1, size=shape, dtype=dtype)


def repeat(image, scale=2):
    return image.repeat(scale, 0).repeat(scale, 1)
