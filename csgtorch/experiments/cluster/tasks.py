"""The workers' tasks, which are self-contained and never touch the run folder."""

import logging
import pickle
import socket
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import torch
from distributed import get_worker

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Part
from csgtorch.encoding.draws import DRAWS_VERSION
from csgtorch.engine.devices import choose_device
from csgtorch.engine.execution import BatchResult
from csgtorch.engine.job import Job, Runtime
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.planning import PendingTrials
from csgtorch.errors import InputError, notices, quoted
from csgtorch.experiments.cluster.clusters import worker_device
from csgtorch.files.algorithm_file import blame_user_file, install, source_of
from csgtorch.games.game import Game, checked_game
from csgtorch.kernels.cuda.occupancy import GpuProperties

# Dask pauses a worker that nears its memory limit, and torch itself takes a part of that.
_SHARE_OF_DASK_LIMIT = 0.5

# A worker's threads must not load code or compile at the same time.
_preparing = threading.Lock()


_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]


class JobSpec(NamedTuple):
    """What a worker builds its `Job` from. It is hashable, so that the job can be cached."""

    options: Options
    sources: bytes  # a pickled list of users' algorithm files
    settings: bytes  # pickled too, since they cannot be loaded before those files


class WorkerInfo(NamedTuple):
    runtime: Runtime
    backends: dict[str, str]  # by label, with the device and the version of the draws
    memory_id: str  # its host or GPU, which other workers may share
    memory_limit: int  # the usable bytes there
    slots: int  # the batches that it runs at once
    dask_limit: int | None  # the bytes for each of them, by Dask's own limit
    notices: list[str]
    in_partitions: set[str]  # the labels of the searches that make no bits
    gpu: GpuProperties | None


def run_task(task: bytes) -> bytes | str:
    """Calls one of the pickled tasks below. Returns the pickled result, or an error message."""
    try:
        return pickle.dumps(pickle.loads(task)())
    except InputError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        if message := blame_user_file(error):
            return message
        raise


def probe(spec: JobSpec, games: list[bytes]) -> WorkerInfo:
    """Prepares the job, and reports what it would run on."""
    with _preparing, _captured_notices() as messages:
        job = _job_from(spec)
        runtime = job.prepare(list(map(_unpickled_game, games)), dry_run=True)
    worker = get_worker()
    slots, limit = worker.state.nthreads, worker.memory_manager.memory_limit
    if job.device.type == "cuda":
        memory_id, dask_limit = str(torch.cuda.get_device_properties(job.device).uuid), None
    else:
        memory_id = socket.gethostname()
        dask_limit = int(_SHARE_OF_DASK_LIMIT * limit / slots) if limit else None
    backends = _backends(job)
    return WorkerInfo(
        runtime,
        backends,
        memory_id,
        job.memory_limit,
        slots,
        dask_limit,
        messages,
        {label for label, group in job.group_of.items() if group.in_partitions},
        GpuProperties.of(job.device) if job.device.type == "cuda" else None,
    )


def pilot(spec: JobSpec, games: list[bytes], seconds: float, memory_limit: int) -> int:
    """`spec` has one algorithm."""
    job, loaded = _job_for(spec, games, memory_limit)
    return job.pilot(job.labels[0], loaded, seconds)


def run_batch(
    spec: JobSpec,
    games: list[bytes],
    trials: PendingTrials,
    per_game: PerGame,
    memory_limit: int,
    backends: dict[str, str],
) -> list[BatchResult]:
    """One result, or several if the batch had to be split to fit."""
    job, loaded = _job_for(spec, games, memory_limit)
    # Every batch is checked, since a worker may have joined after the sweep began.
    if mismatch := backend_mismatch(_backends(job), backends):
        raise InputError(mismatch)
    return list(job.run(loaded, trials, per_game))


def backend_mismatch(own: dict[str, str], expected: dict[str, str]) -> str | None:
    for label, backend in own.items():
        if backend != expected[label]:
            return (
                f"its backend for {quoted(label)} is {backend}, "
                f"and the sweep's is {expected[label]}"
            )
    return None


def _backends(job: Job) -> dict[str, str]:
    names = {label: job.backend_for(group, None).name for label, group in job.group_of.items()}
    where = f"on {job.device.type} (draws version {DRAWS_VERSION})"
    return {label: f"{name} {where}" for label, name in names.items()}


def _job_for(spec: JobSpec, games: list[bytes], memory_limit: int) -> tuple[Job, list[Game]]:
    with _preparing, _captured_notices():  # the sweep has shown them already
        job, loaded = _limited_job(spec, memory_limit), list(map(_unpickled_game, games))
        job.prepare(loaded)
    return job, loaded


@lru_cache(maxsize=8)
def _limited_job(spec: JobSpec, memory_limit: int) -> Job:
    job = _job_from(spec)
    job.memory_limit = min(job.memory_limit, memory_limit)
    return job


def _job_from(spec: JobSpec) -> Job:
    for source in pickle.loads(spec.sources):
        install(source, Path(get_worker().local_directory))
    device = choose_device(worker_device(str(spec.options.device)))
    return Job(_unpickled(spec.settings, "the algorithms"), spec.options, device=device)


@lru_cache(maxsize=8)
def _unpickled_game(pickled: bytes) -> Game:
    return checked_game(_unpickled(pickled, "a game"))


def _unpickled(pickled: bytes, what: str) -> Any:
    try:
        return pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise InputError(f"it cannot load {what} ({error}); install that there") from None


@contextmanager
def _captured_notices() -> Iterator[list[str]]:
    """Collects this thread's notices instead of logging them."""
    messages: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    notices.addFilter(collect)
    try:
        yield messages
    finally:
        notices.removeFilter(collect)


class TaskSerialiser:
    """Makes the arguments of `run_task`."""

    def __init__(self, settings: Mapping[str, Algorithm], options: Options) -> None:
        self.settings, self.labels, self.options = settings, list(settings), options
        found = (source_of(type(setting)) for setting in settings.values())
        sources = {source.module: source for source in found if source}
        self.sources = pickle.dumps(list(sources.values()))
        # An algorithm file travels as its source, together with the modules that it imports.
        users = _users_modules()
        all_from_files = all(source_of(type(setting)) for setting in settings.values())
        self.modules = set() if all_from_files else users - sources.keys()
        # Consecutive batches mostly share these.
        self._spec = lru_cache(maxsize=2)(self._new_spec)
        self._game = lru_cache(maxsize=2)(partial(_pickled_game, users))
        self._full_spec = self._spec(tuple(settings))  # fails before any worker is started

    def probe(self, games: Sequence[Game]) -> bytes:
        """A task that tries the searches on the smallest game of each kind."""
        smallest = {game.kind: game for game in sorted(games, key=lambda game: game.size)[::-1]}
        pickled = list(map(self._game, smallest.values()))
        return pickle.dumps(partial(probe, self._full_spec, pickled))

    def pilot(self, label: str, games: Sequence[Game], seconds: float, memory_limit: int) -> bytes:
        pickled = list(map(self._game, games))
        return pickle.dumps(partial(pilot, self._spec((label,)), pickled, seconds, memory_limit))

    def batch(
        self, parts: Sequence[Part], per_game: PerGame, memory_limit: int, backends: dict[str, str]
    ) -> bytes:
        trials = defaultdict(list)
        for part in parts:
            trials[part.game.name, self.labels[part.setting_number]].append(part.trials)
        numbers = sorted({part.setting_number for part in parts})
        labels = tuple(self.labels[number] for number in numbers)
        games = list(map(self._game, {part.game_number: part.game for part in parts}.values()))
        expected = {label: backends[label] for label in labels}
        targets = {part.game.name: part.target for part in parts}
        budgets = {pair: per_game.budgets[pair] for pair in trials if per_game.budgets}
        starts = {part.game.name: part.start for part in parts if part.start is not None}
        work = games, trials, PerGame(targets, budgets, starts)
        return pickle.dumps(partial(run_batch, self._spec(labels), *work, memory_limit, expected))

    def _new_spec(self, labels: tuple[str, ...]) -> JobSpec:
        settings = {label: self.settings[label] for label in labels}
        pickled = _with_code(settings, self.modules, "the algorithms")
        return JobSpec(self.options, self.sources, pickled)


def _pickled_game(users: set[str], game: Game) -> bytes:
    return _with_code(game, users, f"the game {quoted(game.name)}")


def _users_modules() -> set[str]:
    """The imported modules that are not installed, so that a worker may lack them."""
    loaded = [vars(one) for one in list(sys.modules.values()) if type(one) is ModuleType]
    return {one["__name__"] for one in loaded if _is_users(one["__name__"], one.get("__file__"))}


def _is_users(module: str, path: str | None) -> bool:
    file = Path(path or "")
    if module.partition(".")[0] == "csgtorch" or not file.is_absolute() or file.suffix != ".py":
        return False
    return "site-packages" not in file.parts and not any(map(file.is_relative_to, _LIBRARIES))


def _with_code(value: object, users: set[str], what: str) -> bytes:
    """Pickled with the code that it takes from the user's modules, which are not installed."""
    names = users - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"{what} cannot be sent to workers: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
