import os

import pytest

from upreel.engine import CoreBudget
from upreel.engine.budget import available_memory, usable_cores
from upreel.engine.worker import seconds_each


def machine(root, membership, files):
    for name, text in {"proc/self/cgroup": membership, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        (
            "3:cpu,cpuacct:/docker/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cpu_quotas_limit_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert usable_cores(machine(tmp_path, membership, files)) == cores


def test_a_container_limits_the_memory(tmp_path):
    assert available_memory(machine(tmp_path, "0::/", {"memory.max": "1000000"})) == 1_000_000


def test_one_core_in_the_affinity_mask_means_one_thread_for_each_stage(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    assert CoreBudget.share() == CoreBudget(cores=1, workers=1, decoder_threads=1, encoder_threads=1)
    assert CoreBudget.share(workers=3).workers == 3


@pytest.mark.parametrize("seconds", [0.0004, 0.011, 0.3])
def test_a_frame_is_timed_well_on_a_clock_as_coarse_as_windows(seconds):
    now = [0.0]

    def clock():
        now[0] += 1e-6
        return now[0] // 0.015625 * 0.015625

    def work():
        now[0] += seconds

    assert seconds_each(work, clock) == pytest.approx(seconds, rel=0.17)
