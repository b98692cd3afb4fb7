import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from tests.support.planes import textured

SCRIPT = Path(__file__).parents[2] / "scripts" / "reproduce_papers.py"


def reproduce(*arguments):
    return subprocess.run([sys.executable, SCRIPT, *arguments], capture_output=True, text=True, check=False)


def test_a_paper_is_rebuilt_from_the_pictures_given(tmp_path):
    (tmp_path / "classic").mkdir()
    for seed, name in enumerate(["airplane", "baboon", "barbara", "child", "lena", "peppers"]):
        Image.fromarray(textured(320, 320, seed=seed)).save(tmp_path / "classic" / f"{name}.png")
    done = reproduce(tmp_path, "--only", "wavelet", "--figures", tmp_path / "figures")
    assert done.returncode == 0, done.stderr
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in done.stdout.splitlines() if "|" in line]
    bilinear = {row[0]: float(row[1]) for row in rows[2:]}
    assert bilinear["paper"] == 27.27
    assert bilinear["ours, baselines aligned"] > bilinear["ours, baselines half a pixel off"] + 1
    assert np.asarray(Image.open(tmp_path / "figures" / "wavelet-2x-lena.png")).std() > 10


def test_a_missing_picture_is_named(tmp_path):
    done = reproduce(tmp_path)
    assert done.returncode == 2
    assert "airplane.png is missing" in done.stderr
