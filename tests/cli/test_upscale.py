"""`upreel upscale` as a process: statuses, pipes, a full disk and signals."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.clips import QUICK_FLAGS, beep_times, make_clip, read_frames
from tests.support.systems import press_ctrl_c, upreel_command

COMMAND = [sys.executable, "-m", "upreel", "upscale", "--workers", "1", *QUICK_FLAGS]
Y4M_HEADER, Y4M_FRAME = b"YUV4MPEG2 W64 H48 F25:1 C420\n", b"FRAME\n" + bytes(64 * 48 * 3 // 2)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def run(*arguments, **keywords):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, timeout=120, **keywords)


def test_a_damaged_file_gives_a_report_and_status_3(tmp_path):
    (tmp_path / "in.y4m").write_bytes(Y4M_HEADER + Y4M_FRAME * 3 + Y4M_FRAME[:100])
    done = run(tmp_path / "in.y4m", tmp_path / "out.mp4", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["frames_in"], report["frames_out"], report["frames_dropped"]) == (3, 3, 3, 0)
    assert set(report["busy_seconds"]) == {"decode", "upscale", "encode"}
    assert report["warnings"][0] in done.stderr.decode()


@pytest.mark.parametrize("format", [[], ["--format", "mp4"]], ids=["matroska", "mp4"])
def test_from_a_pipe_into_a_pipe(tmp_path, format):
    source = make_clip(tmp_path / "in.ts", audio=True)
    done = run("-", "-", "--json", "--quiet", *format, input=source.read_bytes())
    assert done.returncode == 0 and json.loads(done.stderr)["frames_out"] == 10
    (tmp_path / "out").write_bytes(done.stdout)
    frames = read_frames(tmp_path / "out")
    assert len(frames) == 10 and beep_times(tmp_path / "out")[0] - frames[0].time == pytest.approx(0.2, abs=0.002)


def test_the_reader_of_the_pipe_goes_away(tmp_path):
    with subprocess.Popen(
        [*COMMAND, make_clip(tmp_path / "in.mp4", 60), "-", "--format", "y4m", "--quiet"], **PIPES
    ) as job:
        job.stdout.read(100)
        job.stdout.close()
        assert job.wait(120) == 1
        assert job.stderr.read().decode().count("\n") == 1


@posix_only
def test_a_full_disk_is_one_line_and_leaves_nothing(tmp_path):
    import resource

    def limit():  # the kernel refuses writes beyond this size, as a full disk would; the workers' ring still fits
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    source = make_clip(tmp_path / "in.mp4", 60)
    done = run(source, tmp_path / "out.y4m", "--quiet", preexec_fn=limit)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"out.y4m: the file is larger" in done.stderr
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("stuck", "sent"),
    [("reading", "SIGINT"), ("writing", "SIGINT"), pytest.param("reading", "SIGHUP", marks=posix_only)],
)
def test_ctrl_c_or_a_hang_up_ends_a_job_that_is_stuck_in_a_pipe(tmp_path, stuck, sent):
    if signal.getsignal(signal.Signals[sent]) == signal.SIG_IGN:
        pytest.skip(f"{sent} is ignored here, as under nohup, and the job would inherit that")
    target = [tmp_path / "out.mp4"] if stuck == "reading" else ["-", "--format", "y4m"]
    (tmp_path / "in.y4m").write_bytes(video := Y4M_HEADER + Y4M_FRAME * 30)  # its first second is looked at first
    source = "-" if stuck == "reading" else tmp_path / "in.y4m"  # a job that cannot write would not empty its stdin
    with subprocess.Popen([*upreel_command(), *COMMAND[3:], source, *target], **PIPES) as job:
        job.stdin.write(video * (stuck == "reading"))
        job.stdin.flush()
        if stuck == "writing":
            job.stdout.read(len(Y4M_FRAME) * 4)
        while b"progress" not in (line := job.stderr.readline()):
            assert line
        workers = psutil.Process(job.pid).children()
        assert not (tmp_path / "out.mp4").exists()
        press_ctrl_c(job) if sent == "SIGINT" else job.send_signal(signal.SIGHUP)
        assert job.wait(60) == 130
    assert workers and not any(worker.is_running() for worker in workers)
    assert [path.name for path in tmp_path.iterdir()] == ["in.y4m"]


def test_the_library_works_from_an_unguarded_script(tmp_path):
    make_clip(tmp_path / "in.mp4")
    call = "upreel.upscale_file('in.mp4', 'out.mp4', scale=1.5, method='bilinear', chroma='plain', workers=1)"
    (tmp_path / "script.py").write_text(f"import upreel\nreport = {call}\nprint(report.width, report.frames_out)")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("96 10\n", "")
