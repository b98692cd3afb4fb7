"""No GPU is needed: a stand-in offers CUDA, and runs on the CPU."""

import os
import threading

import pytest

import upreel
from tests.support.clips import make_clip
from tests.support.models import blurring, noise, repeat, repeating
from tests.support.resuming import film_of
from upreel.models.runtime import run

STAND_IN = """
import os, onnxruntime

Real = onnxruntime.InferenceSession

class Session(Real):
    def __init__(self, path, options, providers, **more):
        self.on_gpu = providers[0][0] == PROVIDER
        if self.on_gpu and PROVIDER.startswith("CoreML"):
            os.write(1, b"Context leak detected")
        if self.on_gpu and STATE == "raises":
            raise RuntimeError("CUDA failure 100:\\nno CUDA-capable device is detected")
        Real.__init__(self, path, options, providers=["CPUExecutionProvider"], **more)
        if self.on_gpu:
            with open(LOG, "a") as log:
                print(os.getpid(), file=log)
            with open(LOG + ".shapes", "a") as log:
                print(*self.get_inputs()[0].shape, file=log)

    def get_providers(self):
        return [PROVIDER] * (self.on_gpu and STATE == "works") + ["CPUExecutionProvider"]

patch(onnxruntime, "InferenceSession", Session)
patch(onnxruntime, "get_available_providers", lambda: [PROVIDER, "CPUExecutionProvider"])
patch(onnxruntime, "preload_dlls", lambda: print("Failed to load cudnn"))
"""


@pytest.fixture
def cuda(tmp_path, monkeypatch):
    """Installs the stand-in here and in workers. Returns the file that lists the process of each GPU session."""

    def install(state, provider="CUDAExecutionProvider"):
        code = f"STATE, PROVIDER, LOG = {state!r}, {provider!r}, {str(tmp_path / 'log')!r}\n{STAND_IN}"
        exec(code, {"patch": monkeypatch.setattr})
        (tmp_path / "sitecustomize.py").write_text(f"patch = setattr\n{code}")
        monkeypatch.syspath_prepend(tmp_path)
        return tmp_path / "log"

    return install


def test_a_device_that_is_not_installed_is_an_error(tmp_path, cuda):
    cuda("works")
    with pytest.raises(upreel.SettingsError, match=r"has no directml; .*onnxruntime-directml"):
        upreel.Upscaler(model=repeating(tmp_path / "net.onnx"), device="directml")


@pytest.mark.parametrize("state", ["raises", "falls back silently"])
def test_a_device_that_does_not_start_is_an_error_unless_it_is_auto(tmp_path, cuda, state, capfd):
    cuda(state)
    model, clip = repeating(tmp_path / "net.onnx"), make_clip(tmp_path / "in.mkv", 1)
    with pytest.raises(upreel.SettingsError, match=r"^device: net.onnx does not start on cuda [^\n]*$"):
        upreel.Upscaler(model=model, device="cuda")
    report = upreel.upscale_file(clip, tmp_path / "out.mkv", model=model, codec="ffv1", workers=1)
    assert "runs on the CPU" in " ".join(report.notes)
    assert "does not start on cuda" in report.warnings[0]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("provider", ["CoreMLExecutionProvider", "DmlExecutionProvider"])
def test_core_ml_and_directml_get_fixed_shapes_and_cannot_print_into_the_video(tmp_path, cuda, capfd, provider):
    log = cuda("works", provider)
    upscaler = upreel.Upscaler(model=repeating(tmp_path / "net.onnx"))
    assert capfd.readouterr().out == ""
    for frame in (noise(48, 80, 3), noise(48, 80, 3, seed=1), noise(32, 32, 3)):
        assert (upscaler(frame) == repeat(frame)).all()
    assert log.with_suffix(".shapes").read_text().splitlines() == ["1 3 64 64", "1 3 48 80", "1 3 32 32"]


def test_a_gpu_gets_one_instance_however_many_workers(tmp_path, cuda):
    log = cuda("works")
    model, clip = blurring(tmp_path / "net.onnx", 1), make_clip(tmp_path / "in.mkv", 20)
    report = upreel.upscale_file(clip, tmp_path / "gpu.mkv", model=model, codec="ffv1", workers=3)
    assert "runs on CUDA" in " ".join(report.notes)
    assert "cuda leaves Conv of net.onnx to the CPU" in report.warnings[0]  # which is true of the stand-in
    trial, worker = map(int, log.read_text().split())
    assert trial == os.getpid() != worker
    upreel.upscale_file(clip, tmp_path / "cpu.mkv", model=model, codec="ffv1", workers=1, device="cpu")
    assert film_of(tmp_path / "gpu.mkv") == film_of(tmp_path / "cpu.mkv")
    assert len(log.read_text().split()) == 2


@pytest.mark.parametrize(
    ("options", "most"),
    [({}, 2), ({"device": "cuda"}, 1), ({"workers": 1}, 1), ({"set": {"memory": 0.01}}, 1)],
    ids=["cpu", "gpu", "one thread", "little memory"],
)
def test_runs_overlap_only_on_a_cpu_with_threads_and_memory_for_them(tmp_path, cuda, monkeypatch, options, most):
    cuda("works")
    running, counts, both = [], [], threading.Event()

    def waiting_run(*arguments):
        running.append(None)
        counts.append(len(running))
        if len(running) == 2:
            both.set()
        both.wait(0.05 if most == 1 else 30)
        running.pop()
        return run(*arguments)

    monkeypatch.setattr("upreel.models.network.run", waiting_run)
    options = {"model": repeating(tmp_path / "net.onnx"), "device": "cpu", "workers": 2} | options
    frames = [noise(300, 400, 3, seed=seed) for seed in range(4)]
    for frame, result in zip(frames, upreel.upscale_frames(frames, **options), strict=True):
        assert (result == repeat(frame)).all()
    assert max(counts) == most
