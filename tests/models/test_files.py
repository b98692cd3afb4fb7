import random
import shutil

import pytest

import upreel
from tests.support.models import Graph, noise
from upreel.errors import SettingsError
from upreel.models import loading
from upreel.models.files import digest_of, external_files


def with_external_weights(folder):
    folder.mkdir(exist_ok=True)
    graph, saving = Graph(), {"save_as_external_data": True, "location": "net.data", "size_threshold": 100}
    return graph.save(folder / "net.onnx", graph.repeated(graph.blurred(graph.x, 2)), **saving)


def test_the_digest_covers_external_weights_and_not_the_name(tmp_path):
    path = with_external_weights(tmp_path / "a")
    assert upreel.upscale_image(noise(9, 9, 3), model=path).shape == (18, 18, 3)
    moved = (shutil.copytree(path.parent, tmp_path / "b") / "net.onnx").rename(tmp_path / "b" / "other.onnx")
    assert digest_of(str(moved)) == digest_of(str(path))
    weights = moved.with_name("net.data")
    weights.write_bytes(weights.read_bytes()[::-1])
    assert digest_of(str(moved)) != digest_of(str(path))
    weights.unlink()
    with pytest.raises(SettingsError, match=r"keeps weights in .*net\.data, which cannot be read"):
        digest_of(str(moved))


def test_a_damaged_file_gives_names_or_none(tmp_path):
    whole, chance = with_external_weights(tmp_path).read_bytes(), random.Random(0)
    assert external_files(whole) == ["net.data"]
    outcomes = set()
    for _ in range(3000):
        data = bytearray(whole[: chance.choice([len(whole), chance.randrange(1, len(whole))])])
        for _ in range(chance.randrange(4)):
            data[chance.randrange(len(data))] = chance.choice([0, 0x80, 0xFF, chance.randrange(256)])
        outcomes.add(len(external_files(bytes(data))))
    assert outcomes == {0, 1}


def test_a_model_is_probed_once_on_a_machine_under_whatever_name(tmp_path, monkeypatch):
    path = with_external_weights(tmp_path)
    expected = upreel.upscale_image(noise(9, 9, 3), model=path)
    monkeypatch.setattr(loading, "_profiles", {})
    monkeypatch.delattr(loading, "probe")
    assert (upreel.upscale_image(noise(9, 9, 3), model=path.rename(tmp_path / "other.onnx")) == expected).all()
