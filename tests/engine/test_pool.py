import itertools
import os
import sys
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.systems import WINDOWS
from upreel.engine import Run, Task, WorkerPool
from upreel.errors import UpreelError, WorkerError
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.recipe import Recipe


def doubling(width=32, height=24, depth=8, method="nearest"):
    source = FrameFormat(width, height, "gray", depth)
    return Recipe(source, FrameFormat(2 * width, 2 * height, "gray", depth), Treatment(method))


def picture(recipe, seed):
    source = recipe.source
    return np.random.default_rng(seed).integers(1 << source.depth, size=source.plane_shapes[0], dtype=source.dtype)


def task(recipe, seed):
    return Task(recipe, lambda planes: np.copyto(planes[0], picture(recipe, seed)), seed)


def checked_tags(run):
    for result in run:
        expected = picture(result.recipe, result.tag).repeat(2, 0).repeat(2, 1)
        np.testing.assert_array_equal(result.planes[0], expected)
        yield result.tag


def upscale_seeds(pool, seeds):
    with Run(pool, (task(doubling(), seed) for seed in seeds)) as run:
        return list(checked_tags(run))


@pytest.fixture(scope="module")
def pool():
    with WorkerPool(2) as pool:
        pool.warm_up(doubling())
        yield pool


@pytest.fixture
def in_workers(tmp_path, monkeypatch):
    """Runs code in each worker as Python starts."""

    def install(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)

    return install


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from([8, 33, 200]), st.sampled_from([8, 10]), st.integers(0, 1)), max_size=30),
    st.booleans(),
)
def test_any_mix_of_recipes_and_repeats_comes_back_right_and_in_order(pool, frames, low_delay):
    tasks = [task(doubling(width, depth=depth), seed) for width, depth, seed in frames]
    with Run(pool, tasks, low_delay=low_delay) as run:
        assert list(checked_tags(run)) == [seed for _, _, seed in frames]
    assert run.totals.frames == len(frames)
    assert run.totals.frames_repeated == sum(a == b for a, b in itertools.pairwise(frames))


def test_a_frame_that_differs_in_its_last_sample_only_is_no_repeat(pool):
    def fill_with(last):
        def fill(planes):
            planes[0][:] = 7
            planes[0][-1, -1] = last

        return fill

    with Run(pool, (Task(doubling(height=130), fill_with(last), last) for last in (1, 1, 2))) as run:
        assert [(result.planes[0][-1, -1], result.repeated) for result in run] == [(1, False), (1, True), (2, False)]


@pytest.mark.parametrize("repeating", [False, True])
def test_the_source_is_read_no_further_ahead_than_the_ring_holds(pool, repeating):
    taken = []

    def endless():
        for number in itertools.count():
            taken.append(number)
            yield task(doubling(), 0 if repeating else number)

    with Run(pool, endless()) as run:
        for number, _ in zip(range(60), run, strict=False):
            assert len(taken) <= number + pool.slots.count


def test_an_error_in_the_source_comes_after_the_frames_before_it(pool):
    def failing():
        yield from (task(doubling(), seed) for seed in range(5))
        raise OSError("cut")

    seen = []
    with pytest.raises(OSError, match="cut"), Run(pool, failing()) as run:
        seen.extend(checked_tags(run))
    assert seen == list(range(5))


def test_failures_at_either_end_close_the_source_and_cost_the_pool_no_slot(pool):
    closed = threading.Semaphore(0)

    def endless():
        try:
            yield from (task(doubling(), seed) for seed in itertools.count())
        finally:
            closed.release()

    for _ in range(pool.slots.count + 1):
        with pytest.raises(BrokenPipeError), Run(pool, endless()) as run:
            next(iter(run))
            raise BrokenPipeError
        assert closed.acquire(timeout=30)
        with pytest.raises(ZeroDivisionError), Run(pool, [Task(doubling(), lambda _: 1 / 0, None)]) as run:
            list(run)
    with Run(pool, [task(doubling(700, 500), 1)]) as run:  # a larger ring needs every slot back
        assert list(checked_tags(run)) == [1]


def test_leaving_does_not_wait_for_a_source_that_is_stuck(pool):
    unstuck = threading.Event()

    def stuck():
        yield task(doubling(), 0)
        unstuck.wait()

    with Run(pool, stuck()) as run:
        next(iter(run))
    assert upscale_seeds(pool, range(10)) == list(range(10))
    unstuck.set()


def test_a_method_that_fails_fails_the_job_but_not_the_pool(pool):
    with pytest.raises(UpreelError, match="no-such"), Run(pool, [task(doubling(method="no-such"), 0)]) as run:
        list(run)
    assert upscale_seeds(pool, [1]) == [1]


def test_a_frame_beyond_memory_is_refused_before_it_is_touched(pool):
    with pytest.raises(WorkerError, match="more memory than"), Run(pool, [task(doubling(10**6, 10**6), 0)]) as run:
        list(run)


def test_killed_workers_are_replaced_and_their_frames_redone(pool):
    notes, tags = [], []
    with Run(pool, (task(doubling(), seed) for seed in range(40)), notes.append) as run:
        for tag in checked_tags(run):
            tags.append(tag)
            if tag == 10:
                for pid in pool.process_ids:
                    psutil.Process(pid).kill()
    assert tags == list(range(40))
    assert run.totals.workers_replaced == 2
    assert "A worker died" in notes[0] and (WINDOWS or "signal 9" in notes[0])


def test_a_frame_that_keeps_killing_workers_fails_the_job(in_workers):
    in_workers(
        "import contextlib, os, sys, types\n"
        "sys.modules['upreel.kernels.compiling'] = types.SimpleNamespace(on_compilation=contextlib.nullcontext)\n"
        "sys.modules['upreel.picture.frame'] = types.SimpleNamespace(FrameUpscaler=lambda recipe: os._exit(7))\n"
    )
    with WorkerPool(1) as pool, pytest.raises(WorkerError, match=r"died on the same frame \(exit status 7\)"):
        upscale_seeds(pool, [0])


def test_workers_that_cannot_start_say_why(in_workers):
    in_workers("import sys\nsys.modules['numpy'] = None\n")
    with WorkerPool(2) as pool, pytest.raises(WorkerError, match=r"die as they start .*numpy"):
        upscale_seeds(pool, [0])


def test_a_missing_interpreter_is_an_error_not_a_hang(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with WorkerPool(1) as pool, pytest.raises(WorkerError, match="Cannot start a worker"):
        upscale_seeds(pool, [0])


def test_a_worker_is_one_process_in_the_callers_environment(in_workers, tmp_path):
    """Behind a launcher, as in a venv on Windows, it could outlive a kill."""
    said = tmp_path / "said"
    in_workers(f"import os, sys\nopen({str(said)!r}, 'w').write(ascii((os.getpid(), sys.prefix)))\n")
    with WorkerPool(1) as pool:
        upscale_seeds(pool, [0])
        assert said.read_text() == ascii((*pool.process_ids, sys.prefix))


def test_without_memfd_and_with_a_chatty_python_it_works_the_same(monkeypatch, in_workers):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    in_workers("print('hello from sitecustomize', end='', flush=True)\n")
    with WorkerPool(1) as pool:
        assert upscale_seeds(pool, range(8)) == list(range(8))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_workers_load_no_pyav_and_start_no_compute_threads(pool):
    pool.warm_up(doubling(method="bilinear"))
    for worker in map(psutil.Process, pool.process_ids):
        assert not [region.path for region in worker.memory_maps() if "/av/" in region.path]
        assert worker.num_threads() == 2  # the second only listens for the pool


def test_closing_from_another_thread_ends_the_run_and_leaves_nothing():
    pool = WorkerPool(1)
    with (
        pytest.raises(WorkerError, match="stopped"),
        Run(pool, (task(doubling(), n) for n in itertools.count())) as run,
    ):
        for result in run:
            if result.tag == 3:
                [pid] = pool.process_ids
                closer = threading.Thread(target=pool.close)
                closer.start()
    closer.join()
    assert not psutil.pid_exists(pid)


def test_a_warm_up_runs_the_sharpener_though_its_frame_measures_as_sharp(in_workers, tmp_path):
    in_workers(
        "import pathlib, upreel.methods.sharpening as sharpening\n"
        "sharpening.strength_for = lambda sharpen, *_: float(sharpen != 'auto')\n"
        f"sharpening.FusedSharpener.__call__ = lambda *_: pathlib.Path({str(tmp_path / 'ran')!r}).touch()\n"
    )
    with WorkerPool(1) as pool:
        pool.warm_up(replace(doubling(), treatment=Treatment("neural-video", sharpen="auto")))
    assert (tmp_path / "ran").exists()
