"""What a worker does with a parcel. It never touches the run folder."""

import logging
import pickle
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import torch
from distributed import get_worker

from csgtorch.encoding.draws import DRAWS_VERSION
from csgtorch.engine.devices import choose_device
from csgtorch.engine.job import Job, usable_memory
from csgtorch.errors import InputError, notices, quoted
from csgtorch.experiments.cluster.own_gpu import own_device
from csgtorch.experiments.cluster.packing import Order, Probe, Recipe
from csgtorch.experiments.executor import ThisProcess
from csgtorch.experiments.manifest import Setup
from csgtorch.experiments.tables import Rows, batch_rows
from csgtorch.files.algorithm_file import blame_user_file, install
from csgtorch.games.game import Game, checked_game

# Dask pauses a worker that nears its memory limit, and torch itself takes a part of that.
_SHARE_OF_DASK_LIMIT = 0.5

# A worker's threads must not load code or compile at the same time.
_preparing = threading.Lock()


class Readiness(NamedTuple):
    setup: Setup
    draws_version: int
    memory: str  # names the memory that it draws on, which other workers may share
    room: int  # in that memory
    slots: int  # the batches that it runs at once
    most_room: int | None  # for each of them, by Dask's own limit
    notices: list[str]


def backend_text(implementation: str, device: str, draws_version: int) -> str:
    return f"{implementation} on {device.partition(':')[0]} (draws version {draws_version})"


def serve(parcel: bytes) -> bytes | str:
    """The pickled answer, or why there is none."""
    asked = pickle.loads(parcel)
    try:
        return pickle.dumps(_get_ready(asked) if isinstance(asked, Probe) else _run(asked))
    except InputError as error:
        return str(error)
    except Exception as error:
        if message := blame_user_file(error):
            return message
        raise


def _get_ready(probe: Probe) -> Readiness:
    with _preparing, _collected_notices() as said:
        job = _job_from(probe.recipe, None)
        setup = ThisProcess(job).prepare(list(map(_unpickled_game, probe.games)))
    worker, device = get_worker(), job.options.device
    slots, limit = worker.state.nthreads, worker.memory_manager.memory_limit
    if device.type == "cuda":
        memory, most_room = str(torch.cuda.get_device_properties(device).uuid), None
    else:
        memory = socket.gethostname()
        most_room = int(_SHARE_OF_DASK_LIMIT * limit / slots) if limit else None
    return Readiness(setup, DRAWS_VERSION, memory, job.room, slots, most_room, said)


def _run(order: Order) -> list[Rows]:
    with _preparing:
        job = _ready_job(order.recipe, order.room)
    # Every batch is checked, since a worker may have joined after the sweep began.
    for label, implementation in job.backend_names().items():
        own = backend_text(implementation, str(job.options.device), DRAWS_VERSION)
        if own != order.backends[label]:
            raise InputError(another_backend(label, own, order.backends[label]))
    games = list(map(_unpickled_game, order.games))
    for game in games:
        job.check_fits(game.name, game.size, game)
    batches = job.run(
        games,
        wanted=lambda game, setting: order.trials.get((games[game].name, job.labels[setting]), ()),
    )
    return [batch_rows(finished, job.labels) for finished in batches]


def another_backend(label: str, own: str, expected: str) -> str:
    return f"its backend for {quoted(label)} is {own}, and the sweep's is {expected}"


@lru_cache(maxsize=8)
def _ready_job(recipe: bytes, room: int) -> Job:
    with _collected_notices():  # the sweep has shown them already
        job = _job_from(recipe, room)
        job.prepare([])
    return job


def _job_from(pickled: bytes, room: int | None) -> Job:
    recipe: Recipe = pickle.loads(pickled)
    for source in recipe.sources:
        install(source, Path(get_worker().local_directory))
    settings = _unpickled(recipe.settings, "the algorithms")
    options = replace(recipe.options, device=choose_device(own_device(recipe.device)))
    own_room = usable_memory(options.device)
    return Job(settings, options, room=min(own_room, room or own_room))


@lru_cache(maxsize=8)
def _unpickled_game(pickled: bytes) -> Game:
    return checked_game(_unpickled(pickled, "a game"))


def _unpickled(pickled: bytes, what: str) -> Any:
    try:
        return pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise InputError(f"it cannot load {what} ({error}); install that there") from None


@contextmanager
def _collected_notices() -> Iterator[list[str]]:
    said: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            said.append(record.getMessage())
        return record.thread != thread

    notices.addFilter(collect)
    try:
        yield said
    finally:
        notices.removeFilter(collect)
