"""The limits of containers and cluster jobs, read from a simulated cgroup tree."""

import math
import subprocess
import sys

import pytest

from csgtorch.runtime import resources
from tests.helpers import ROOT

SLURM_V2 = {
    "own": "0::/slurm/job_7/step_0\n",
    "slurm/job_7/memory.max": "4000",
    "slurm/job_7/memory.current": "1500",
    "slurm/job_7/memory.stat": "anon 1000\ninactive_file 300\nactive_file 200\n",
    "slurm/job_7/cpu.max": "50000 100000",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/step_0/memory.current": "1500",
    "slurm/job_7/step_0/cpu.max": "max 100000",
}
SLURM_V1 = {
    "own": "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/other\n",
    "memory/slurm/job_7/memory.limit_in_bytes": "4000",
    "memory/slurm/job_7/memory.usage_in_bytes": "1500",
    "memory/slurm/job_7/memory.stat": "total_inactive_file 500\n",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/slurm/cpu.cfs_quota_us": "50000",
    "cpu/slurm/cpu.cfs_period_us": "100000",
}
# Its own group is mounted as the root, whatever path /proc gives.
CONTAINER = {name.replace("slurm/job_7/", ""): text for name, text in SLURM_V2.items()}


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(resources, "_cgroup_cores", resources._cgroup_cores.__wrapped__)
    return write


@pytest.mark.parametrize("files", [SLURM_V2, SLURM_V1, CONTAINER], ids=["v2", "v1", "container"])
def test_an_ancestors_limits_apply(files, install):
    install(files)
    assert (resources.free_host_memory(), resources._cgroup_cores(), resources.usable_cores()) == (
        3000,
        0.5,
        1,
    )


def test_a_system_without_cgroups_has_no_limits(install):
    assert resources._cgroup_free_memory() == resources._cgroup_cores() == math.inf


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's limits")
def test_ulimit_v_limits_the_free_memory():
    script = (
        "import psutil, resource; from csgtorch.runtime.resources import free_host_memory;"
        "limit = psutil.Process().memory_info().vms + 10**8;"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(free_host_memory())"
    )
    assert 5e7 < int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) <= 1e8
