"""Upscales every file of a folder, and reports what changed besides the size. ffprobe and ffmpeg are the judges.

    .venv/bin/python scripts/check_files.py FOLDER [--into mkv mp4] [--keep FOLDER] [options of `upreel upscale`]

A change that upreel announced is listed as "told". Any other fails the file, and the exit status is then 1.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from checking.changes import changes_between
from checking.facts import Facts

NOT_MEDIA = (".md", ".txt", ".json", ".yaml", ".nfo", ".srt")


def check(source: Facts, target: Path, options: list[str]) -> tuple[bool, list[str]]:
    """Whether the file passes, and a line for each change."""
    command = [sys.executable, "-m", "upreel", "upscale", "--json", "--quiet", "--overwrite", *options]
    done = subprocess.run([*command, "--", source.path, target], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        return False, [f"FAILED   {done.stderr.strip()}"]
    report = json.loads(done.stdout)
    said = " ".join(report["warnings"] + report["notes"]).lower()
    changes = {change.text: change.is_told_in(said) for change in changes_between(source, Facts(target))}
    lines = [f"{'told' if told else 'CHANGED':8} {text}" for text, told in changes.items()]
    return all(changes.values()), lines + [f"warning  {warning}" for warning in report["warnings"]]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("folder", type=Path, help="a folder of videos, or one video")
    parser.add_argument("--into", nargs="+", default=["mkv", "mp4"], help="the outputs' extensions")
    parser.add_argument("--keep", type=Path, help="keep the outputs in this folder")
    arguments, options = parser.parse_known_args()
    if not (shutil.which("ffprobe") and shutil.which("ffmpeg")):
        parser.error("needs the ffprobe and ffmpeg programs")
    found = sorted(arguments.folder.iterdir()) if arguments.folder.is_dir() else [arguments.folder]
    files = [file for file in found if file.is_file() and file.suffix not in NOT_MEDIA and file.name[0] != "."]
    if not files:
        parser.error(f"{arguments.folder} holds no videos")
    results = []
    for file in files:
        source = Facts(file)
        for extension in arguments.into:
            with tempfile.TemporaryDirectory() as scratch:
                folder = arguments.keep or Path(scratch)
                folder.mkdir(parents=True, exist_ok=True)
                passed, lines = check(source, folder / f"{file.name}.{extension}", options)
            print(f"{'pass' if passed else 'FAIL'}  {file.name} -> {extension}", *lines, sep="\n      ", flush=True)
            results.append(passed)
    print(f"{sum(results)} of {len(results)} pass")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
