"""Random commands on a changing folder, beside a model that knows only which bytes must last."""

import glob
import random
import shlex
from pathlib import Path

import pytest

from tests.support.clips import read_frames
from tests.support.trees import contents, state, video

NAMES = ["in/a.mp4", "in/a.avi", "in/a.mkv", "in/b.mp4", "in/sub/a.mp4", "other/a.mp4", "other/c.ts"]
BATCHES = {
    "apart.yaml": "jobs: [{input: in, output: 'made/{dir}/{stem}.{ext}.mp4'}]",
    "beside.yaml": "jobs: [{input: 'in/*.mp4', output: 'in/{stem}-big.mp4'}]",
}
COMMANDS = [
    *("upscale in/ out/", "upscale in/ in/sd/", "upscale in/ in/hd/", "upscale in/", "upscale in/ other/"),
    *("upscale other/ out/", "upscale in/*", "upscale in/**/*.mp4", "upscale in/*.mkv out/", "upscale in/a.mp4"),
    *("upscale in/a.avi", "upscale in/a.mp4 in/b.mp4", *(f"batch {name}" for name in BATCHES)),
]
FLAGS = ["", "", "", "-y", "--duration 0.08", "--duration 0.08 -y", "--crf 30"]
STEPS = 25


class Library:
    def __init__(self, upreel, chance):
        self._upreel, self._chance = upreel, chance
        self._originals = set()  # the bytes that the user has put there, and not taken away
        self._being_copied = {}
        self.history = []
        for name, text in BATCHES.items():
            Path(name).write_text(text)
        for name in chance.sample(NAMES, 4):
            self._originals.add(video(name))

    def change_an_input(self):
        name = self._chance.choice(NAMES)
        kind = "complete" if name in self._being_copied else self._chance.choice(["write", "half", "remove"])
        self.history.append(f"{kind} {name}")
        self._originals.discard(contents().get(name))
        if kind == "remove":
            return Path(name).unlink(missing_ok=True)
        data = self._being_copied.pop(name) if kind == "complete" else video(name)
        if kind == "half":
            self._being_copied[name], data = data, data[: len(data) * 3 // 4]
        Path(name).write_bytes(data)
        self._originals.add(data)

    def run_a_command(self):
        words, flags = self._chance.choice(COMMANDS).split(), self._chance.choice(FLAGS)
        if self._chance.random() < 0.4:  # as a Unix shell does
            words = [match for word in words for match in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        self.history.append(line := f"{shlex.join(words)} {flags}")
        before = contents()
        assert "unexpected" not in self._upreel(line)[1]
        self._check_losses(before, is_sample="--duration" in flags)
        written = state()
        self._upreel(line)
        if "-y" in flags and len(words) <= 3 and Path(words[1]).is_file():  # one job, which -y tells to write anew
            assert state().keys() == written.keys()
        else:
            assert state() == written

    def _check_losses(self, before, is_sample):
        present = set(contents().values())
        assert self._originals <= present
        for name, data in before.items() if is_sample else ():
            if data not in present:
                Path(lost := f".lost{Path(name).suffix}").write_bytes(data)
                assert len(read_frames(lost)) < 6


@pytest.mark.parametrize("seed", range(6))
def test_no_original_vanishes_and_no_rerun_writes(upreel, seed):
    chance = random.Random(seed)
    library = Library(upreel, chance)
    try:
        for _ in range(STEPS):
            library.change_an_input() if chance.random() < 0.3 else library.run_a_command()
    except AssertionError as failure:
        failure.add_note("\n".join(library.history))
        raise
