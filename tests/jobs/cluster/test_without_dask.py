import subprocess
import sys

from tests.support.clips import make_clip

WITHOUT_DASK = "import sys; sys.modules['distributed'] = None; from upreel.cli.main import main; main()"


def test_the_missing_extra_is_named(tmp_path):
    make_clip(tmp_path / "in.mkv", 2)
    (tmp_path / "batch.yaml").write_text("jobs: [{input: in.mkv, output: out.mkv}]")
    command = [sys.executable, "-c", WITHOUT_DASK, "batch", "batch.yaml", "--cluster", "tcp://127.0.0.1:1"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "install upreel[cluster]" in ended.stderr
