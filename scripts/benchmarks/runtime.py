"""The networks in integers and in floats, beside the same weights in ONNX Runtime (the extra `benchmark`)."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import onnx
import onnxruntime

from benchmarks.figure import Figure
from benchmarks.kernels import ALLOWANCE, measure_l, read_lumas, seconds_each
from upreel import Upscaler
from upreel.methods.neural.weights import Layer, Network, load_network
from upreel.methods.table import METHODS
from upreel.quality.metrics import psnr, read_luma, still_psnr

FLOAT_COSTS = {"neural": 13, "neural-best": 50}
LEAST_LEAD = {"neural": 4}
SAME_PICTURE = 50  # dB: the graph leaves out the clamps of the 8-bit grid, which would only slow it


def as_graph(network: Network) -> onnx.ModelProto:
    """Conv and PRelu, as such a network is usually exported. It takes a plane that is padded by the margin."""
    nodes: list[onnx.NodeProto] = []
    constants: list[onnx.TensorProto] = []

    def node(kind: str, *inputs: str | np.ndarray, **attributes: object) -> str:
        names = []
        for given in inputs:
            if not isinstance(given, str):
                constants.append(onnx.numpy_helper.from_array(given, f"constant{len(constants)}"))
            names.append(given if isinstance(given, str) else constants[-1].name)
        nodes.append(onnx.helper.make_node(kind, names, [f"value{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def scaled(layer: Layer) -> np.ndarray:
        return layer.kernel * layer.scale[:, None, None, None]

    features, resting = "pixels", np.zeros(1, np.float32)
    for layer in (*network.hidden, network.tail):
        bias = layer.bias - scaled(layer).sum(axis=(2, 3)) @ resting  # our activations rest at zero; PRelu's do not
        features = node("Conv", features, scaled(layer), bias)
        if layer is not network.tail:
            features = node("PRelu", features, layer.slope[:, None, None])
            resting = np.maximum(layer.bias, layer.slope * layer.bias)
    skip, crop = scaled(network.skip), network.margin - 1
    skip[:, 0, 1, 1] += 1
    near = node("Slice", "pixels", np.array([crop, crop]), np.array([-crop, -crop]), np.array([2, 3]))
    result = node("DepthToSpace", node("Add", features, node("Conv", near, skip)), blocksize=2)
    ends = (
        [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 1, None, None])]
        for name in ("pixels", result)
    )
    graph = onnx.helper.make_graph(nodes, "upreel", *ends, constants)
    return onnx.helper.make_model(graph, ir_version=8, opset_imports=[onnx.helper.make_opsetid("", 17)])


def in_onnx_runtime(network: Network) -> Callable[[np.ndarray], np.ndarray]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    runner = onnxruntime.InferenceSession(as_graph(network).SerializeToString(), options)
    return lambda padded: runner.run(None, {"pixels": padded})[0][0, 0]


def run(data: Path) -> Iterator[Figure]:
    lumas = read_lumas(data)[::3]
    unit = measure_l(lumas)  # first: it can double once ONNX Runtime has changed the allocator's state
    stills = [read_luma(path) for path in sorted((data / "set14").glob("*.png"))]
    for method, cost in FLOAT_COSTS.items():
        usual, floats = (
            Upscaler(method=method, set={"weights": "clean", "precision": precision}) for precision in ("auto", "float")
        )
        float_seconds = seconds_each(floats, lumas)
        yield Figure(f"{method} in floats", float_seconds / unit, "L", at_most=cost * ALLOWANCE)
        loss = np.mean([still_psnr(still, 2, floats) - still_psnr(still, 2, usual) for still in stills])
        yield Figure(f"{method}: lost by integers, Set14 at 2x", float(loss), "dB", at_most=0.05)

        network = load_network(str(METHODS[method].fixed["network"]), "clean")
        peer = in_onnx_runtime(network)
        padded = [np.pad(luma, network.margin, "edge").astype(np.float32)[None, None] for luma in lumas]
        agreement = psnr(peer(padded[-1]).clip(0, 255), floats(lumas[-1]))
        yield Figure(f"{method}: agreement with ONNX Runtime", agreement, "dB", at_least=SAME_PICTURE)
        peer_seconds = seconds_each(peer, padded)
        lead = peer_seconds / seconds_each(usual, lumas)
        yield Figure(f"{method}: speed over ONNX Runtime's", lead, "x", at_least=LEAST_LEAD.get(method))
        yield Figure(f"{method} in floats: speed over ONNX Runtime's", peer_seconds / float_seconds, "x")
