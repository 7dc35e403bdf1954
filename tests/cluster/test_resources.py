"""A container's limits, read from real files laid out as the kernel's are."""

import os

import psutil
import pytest

from mpdist.cluster import session
from mpdist.cluster.resources import local_cpus, local_memory

GB = 1 << 30
V1 = "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n"
LAYOUTS = {
    "no cgroups": ("", {}, 64, 32 * GB),
    "v2 in a container": ("0::/\n", {"cpu.max": "250000 100000", "memory.max": 2 * GB}, 2, 2 * GB),
    "v2 with no limit": ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 32 * GB),
    "v2 with half a CPU": ("0::/\n", {"cpu.max": "50000 100000"}, 1, 32 * GB),
    "v2 limited by a parent": (
        "0::/job/step\n",
        {"job/cpu.max": "400000 100000", "job/memory.max": GB, "job/step/memory.max": "max"},
        4,
        GB,
    ),
    "v1 in a container": (
        V1,
        {
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 2 * GB,
        },
        3,
        2 * GB,
    ),
    "v1 on its host": (
        V1,
        {
            "cpu,cpuacct/docker/abc/cpu.cfs_quota_us": 100000,
            "cpu,cpuacct/docker/abc/cpu.cfs_period_us": 50000,
            "memory/docker/abc/memory.limit_in_bytes": 3 * GB,
        },
        2,
        3 * GB,
    ),
    "v1 with no limit": (
        V1,
        {
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 9223372036854771712,
        },
        64,
        32 * GB,
    ),
}


@pytest.mark.parametrize(("own", "files", "cpus", "memory"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_containers_limits_bind_on_a_large_host(own, files, cpus, memory, tmp_path, monkeypatch):
    host = psutil.virtual_memory()._replace(available=32 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: host)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (tree | {"proc/self/cgroup": own.strip()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n" if text else "")
    assert (local_cpus(tmp_path), local_memory(tmp_path)) == (cpus, memory)


@pytest.mark.parametrize(("memory", "workers"), [(GB // 2, 1), (2 * GB, 4), (256 * GB, 64)])
def test_ray_and_the_workers_are_sized_to_the_memory(memory, workers, monkeypatch):
    monkeypatch.setattr(session, "local_memory", lambda: memory)
    assert session.within_memory(64) == workers
    assert 75 << 20 < session.object_store_bytes(64, memory) < memory / 4
