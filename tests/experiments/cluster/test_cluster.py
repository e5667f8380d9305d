"""Sweeps on real Dask clusters, all of them on the loopback address."""

import importlib
import json
import os
import shutil
import signal
import socket
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import torch
from distributed import Client

import csgtorch as csg
from csgtorch.engine.options import Options
from csgtorch.experiments.cluster import dispatcher
from csgtorch.experiments.cluster.clusters import connected, local_cluster, worker_environments
from tests.command_line import started
from tests.helpers import ROOT, outcome
from tests.sweeping import (
    GATED,
    OWN,
    PAPER_N30,
    PATIENCE,
    QUICK,
    QUIET,
    Gate,
    assert_refused,
    other_kinds,
    rows_in,
    started_sweep,
    sweep,
    tables,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

LOOPBACK_ONLY = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
GATED_SWEEP = PAPER_N30, "-a", "gated.py:Gated", "--generations", 5, "--trials", 60, "--threads", 1
IN_BATCHES = *GATED_SWEEP, "--batch-size", 2


@contextmanager
def dask_cluster(folder, workers):
    """Started by Dask's own commands, in a folder that holds none of the sweep's files."""
    gate, contact = Gate(folder), folder / "scheduler.json"
    environment = gate.environment | {"PYTHONPATH": str(ROOT), "CUDA_VISIBLE_DEVICES": ""}
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("w"))

        def dask(*words):
            command = sys.executable, "-m", "dask", *words, *LOOPBACK_ONLY
            options = {"cwd": folder, "env": environment, "stdout": log, "stderr": log}
            return stack.enter_context(started(command, **options))

        def add_worker(*words):
            fixed = "--nthreads", 1, "--no-nanny", "--local-directory", folder
            return dask("worker", address, *fixed, *words)

        scheduler = dask("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        for _ in range(workers):
            add_worker()
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        wait_until(lambda: len(client.nthreads()) == workers)
        yield SimpleNamespace(
            address=address, client=client, gate=gate, add_worker=add_worker, scheduler=scheduler
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as running:
        yield running


@pytest.fixture(autouse=True)
def _patient_on_a_loaded_machine(monkeypatch):
    monkeypatch.setattr(dispatcher, "CONNECT_SECONDS", PATIENCE)


@contextmanager
def changed_on_one_worker(client, module, name, value):
    def swap(value):
        loaded = importlib.import_module(module)
        before = getattr(loaded, name)
        setattr(loaded, name, value)
        return before

    address = max(client.nthreads())
    before = client.run(swap, value, workers=[address])[address]
    try:
        yield address
    finally:
        client.run(swap, before, workers=[address])


@pytest.mark.slow
def test_a_schedulers_workers_give_the_rows_of_one_process(cluster):
    arguments = PAPER_N30, "-n", "5:7", "-a", "bpso:c1=1/2", "-a", "bde", "--generations", 10
    arguments += "-a", "fpta", "--time-limit", PATIENCE
    sweep(*arguments, "--trials", 2)
    sweep(*arguments, "--trials", 9, "--batch-size", 4, "--scheduler", cluster.address)
    sweep(*arguments, "--trials", 9, out="alone")
    assert tables("out") == tables("alone")
    assert [one["workers"] for one in csg.SavedRun("out").manifest["history"]] == [None, 2]


def test_an_algorithm_file_and_its_neighbours_travel_and_are_never_stale(cluster, monkeypatch):
    source = OWN.read_text().replace("< self.rate", "< rate()")
    source += "\n\ndef rate():\n    from beside.rates import RATE\n    return RATE\n"
    prepare = dispatcher.Dispatcher.prepare

    def with_no_shared_disk(self, games, dry_run):
        shutil.rmtree(folder)
        return prepare(self, games)

    monkeypatch.setattr(dispatcher.Dispatcher, "prepare", with_no_shared_disk)
    for number, rate in enumerate((0.01, 0.3)):
        folder = Path(f"code{number}")
        (folder / "beside").mkdir(parents=True)
        (folder / "mine.py").write_text(source)
        (folder / "beside/__init__.py").touch()
        (folder / "beside/rates.py").write_text(f"RATE = {rate}\n")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", list(sys.path))
            arguments = PAPER_N30, *QUICK, "--scheduler", cluster.address
            rows = sweep(*arguments, "-a", f"{folder}/mine.py:Climber", out=f"out{number}")
        alone = sweep(PAPER_N30, *QUICK, "-a", f"{OWN}:Climber:rate={rate}", out=f"alone{number}")
        found, expected = ({r["trial"]: r["partition"] for r in own} for own in (rows, alone))
        assert found == expected


def test_a_client_runs_code_that_only_this_process_has(cluster, monkeypatch):
    def first_one(bits, step):
        return csg.encode(bits[..., : step.n].int().argmax(dim=2), step)

    shutil.copy(OWN, "only_here.py")
    monkeypatch.syspath_prepend(Path.cwd())
    algorithms = [importlib.import_module("only_here").Climber(), csg.BPSO(repair=first_one)]
    games = [csg.random_game(n, 2, 5) for n in (9, 10)]
    options = {"trials": 5, "generations": 6, "batch_size": 3, **QUIET}
    csg.sweep(games, algorithms, out="out", client=cluster.client, **options)
    csg.sweep(games, algorithms, out="alone", **options)
    assert tables("out") == tables("alone")
    assert cluster.client.status == "running"


def test_other_kinds_of_game_travel(cluster):
    games = [csg.random_game(9, 2, 5), *other_kinds()]
    options = {"trials": 3, "generations": 2, "batch_size": 2, "threads": 1, **QUIET}
    csg.sweep(games, "bpso", out="out", client=cluster.client, **options)
    csg.sweep(games, "bpso", out="alone", **options)
    assert tables("out") == tables("alone")


def test_work_is_submitted_in_a_bounded_window(cluster, monkeypatch):
    submit, outstanding = cluster.client.submit, []

    def counted(*arguments, **options):
        outstanding.append(len(outstanding) + 1 - 2 - rows_in("out"))  # two are probes
        return submit(*arguments, **options)

    monkeypatch.setattr(cluster.client, "submit", counted)
    options = {"trials": 40, "generations": 1, "batch_size": 1, **QUIET}
    csg.sweep(csg.random_game(5, 2, 5), csg.BPSO(), out="out", client=cluster.client, **options)
    assert (len(outstanding), max(outstanding)) == (42, 2 * dispatcher.BATCHES_PER_SLOT)


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("next(iter(()))", "StopIteration"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_an_error_in_an_algorithm_file_on_a_worker_names_its_line(cluster, code, error):
    Path("mine.py").write_text(f"import csgtorch\nclass Mine(csgtorch.BPSO):\n def ask(*_): {code}")
    arguments = "-n", 5, "-a", "mine.py:Mine", "--scheduler", cluster.address
    assert_refused(arguments, f"mine.py, line 3: {error}")


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        ("csgtorch", "__version__", "0.0.1", "it has csgtorch version 0.0.1"),
        ("csgtorch.experiments.cluster.tasks", "DRAWS_VERSION", 99, "(draws version 99)"),
    ],
)
def test_a_worker_that_differs_is_refused(cluster, module, name, value, message):
    with changed_on_one_worker(cluster.client, module, name, value):
        assert_refused(["-n", 5, *QUICK, "--scheduler", cluster.address], message)


def test_a_worker_that_differs_only_later_stops_the_sweep(cluster, monkeypatch):
    prepare = dispatcher.Dispatcher.prepare
    with ExitStack() as stack:

        def then_change(self, games, dry_run):
            runtime = prepare(self, games)
            change = "csgtorch.experiments.cluster.tasks", "DRAWS_VERSION", 99
            stack.enter_context(changed_on_one_worker(cluster.client, *change))
            return runtime

        monkeypatch.setattr(dispatcher.Dispatcher, "prepare", then_change)
        with pytest.raises(csg.InputError, match=r"worker .*\(draws version 99\), and the sweep's"):
            csg.sweep(csg.random_game(5, 2, 5), out="out", batch_size=1, client=cluster.client)


@pytest.mark.slow
def test_a_killed_worker_and_then_a_killed_scheduler(tmp_path_factory):
    Path("gated.py").write_text(GATED)
    with dask_cluster(tmp_path_factory.mktemp("doomed"), workers=0) as doomed:
        gate, arguments = doomed.gate, (*IN_BATCHES, "--scheduler", doomed.address)
        gate.close_after(4)
        with started_sweep(*arguments, "--out", "out") as process:
            assert "no workers; waiting" in process.stderr.readline()
            workers = [doomed.add_worker(), doomed.add_worker()]
            wait_until(lambda: len(gate.waiting()) == 2, process)
            workers[0].kill()  # in the middle of a batch
            gate.open()
            errors = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 0, errors
        sweep(*GATED_SWEEP, out="alone")
        assert tables("out") == tables("alone")

        gate.close_after(0)
        with started_sweep(*arguments, "--trials", 80, "--out", "out") as process:
            wait_until(gate.waiting, process)
            doomed.scheduler.kill()
            errors = process.communicate(timeout=PATIENCE)[1]
        assert (process.returncode, "Traceback" in errors) == (1, False)
        assert "the Dask scheduler was lost" in errors
        assert tables("out") == tables("alone")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a process group")
def test_local_workers_listen_on_loopback_stop_at_ctrl_c_and_are_replaced_if_killed():
    Path("gated.py").write_text(GATED)
    gate, arguments = Gate("."), (*IN_BATCHES, "--workers", 2, "--out", "out")
    gate.close_after(4)
    with started_sweep(*arguments, env=gate.environment) as process:
        wait_until(lambda: len(gate.waiting()) == 2 and rows_in("out"), process)
        workers = list(map(psutil.Process, gate.waiting()))
        family = psutil.Process(process.pid), *workers
        sockets = [one for member in family for one in member.net_connections()]
        assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert not psutil.wait_procs(workers, timeout=PATIENCE)[1]

    gate.close_after(4)
    with started_sweep(*arguments, env=gate.environment) as process:
        wait_until(lambda: len(gate.waiting()) == 2, process)
        psutil.Process(gate.waiting()[0]).kill()
        gate.open()
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    sweep(*GATED_SWEEP, out="alone")
    assert tables("out") == tables("alone")


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler(listens, monkeypatch):
    monkeypatch.setattr(dispatcher, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listens:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert_refused(["-n", 5, "--scheduler", address], f"reach a Dask scheduler at '{address}'")


def test_without_dask_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_refused(["--workers", 2], "pip install distributed")
    assert len(sweep("-n", 5, *QUICK)) == 12


def test_a_client_must_be_one():
    with pytest.raises(csg.InputError, match=r"must be a distributed\.Client"):
        csg.sweep(csg.random_game(5, 2, 5), client="a cluster")


def test_gpus_are_assigned_round_robin(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5, 7")
    visible = [one["CUDA_VISIBLE_DEVICES"] for one in worker_environments(3, "auto")]
    assert visible == ["5", "7", "5"]
    assert worker_environments(2, "cpu") == worker_environments(2, "cuda:1") == [{}, {}]


def test_local_workers_divide_the_cores():
    assert Options(workers=2, threads=9).on_a_worker().threads == 4
    assert Options(workers=2, threads=1).on_a_worker().threads == 1
    assert Options(scheduler="address").on_a_worker().threads == 1


@pytest.mark.slow
def test_run_takes_workers_and_a_start_as_sweep_does():
    game, options = (
        csg.random_game(9, 3, 4),
        {"trials": 5, "generations": 3, "start": [0, 1, 2] * 3},
    )
    expected = outcome(csg.run(game, ["ga", "bde"], **options))
    assert outcome(csg.run(game, ["ga", "bde"], workers=1, batch_size=2, **options)) == expected


def test_a_local_cluster_refuses_a_client_without_its_key():
    with local_cluster(1, "cpu") as client:
        assert client.submit(abs, -1).result() == 1
        plain = client.scheduler.address.replace("tls://", "tcp://")
        with pytest.raises(csg.InputError, match="scheduler"), connected(plain, seconds=1):
            pass
