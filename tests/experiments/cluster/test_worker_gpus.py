"""Each local worker keeps to its own GPU, whatever the user's script does at import."""

import json
import os
import subprocess
import sys

import pytest

from csgtorch.experiments.cluster.clusters import worker_device, worker_environments
from tests.engine.test_gpu_problems import Machine
from tests.helpers import ROOT

SCRIPT = """
import json, os, pathlib, time

# What CUDA would keep for good, had the script used it here.
AT_IMPORT = os.environ["CUDA_VISIBLE_DEVICES"]

if __name__ != "__main__":
    pathlib.Path(f"{os.getpid()}.seen").write_text(AT_IMPORT)
else:
    import psutil, torch
    from csgtorch.experiments.cluster.clusters import local_cluster

    def seen(client):
        pids = client.run(os.getpid).values()
        return {pid: pathlib.Path(f"{pid}.seen").read_text() for pid in pids}

    torch.cuda.device_count = lambda: 3
    with local_cluster(3, "cuda") as client:
        first, addresses = seen(client), set(client.nthreads())
        for pid in first:
            if first[pid] != "6":
                psutil.Process(pid).kill()
        while len(set(client.nthreads()) - addresses) < 2:
            time.sleep(0.05)
        cards = [sorted(workers.values()) for workers in (first, seen(client))]
        print(json.dumps([*cards, os.environ["CUDA_VISIBLE_DEVICES"]]))
"""


@pytest.mark.slow
def test_workers_and_their_replacements_have_their_gpu_at_import(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "4,5,6", "PYTHONPATH": str(ROOT)}
    command, options = [sys.executable, "script.py"], {"cwd": tmp_path, "env": environment}
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [["4", "5", "6"], ["4", "5", "6"], "4,5,6"]


@pytest.mark.parametrize(("cards_seen", "expected"), [(1, "auto"), (2, "cuda:1")])
def test_a_worker_that_the_script_shows_every_gpu_picks_its_own(cards_seen, expected, monkeypatch):
    machine = Machine(((8, 0), (8, 0)), visible="0,1")
    machine.install(monkeypatch)
    assert worker_device("auto") == "auto"
    for name, value in worker_environments(2, "auto")[1].items():
        monkeypatch.setenv(name, value)
    machine.capabilities = ((8, 0),) * cards_seen
    assert worker_device("auto") == expected
