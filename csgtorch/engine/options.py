"""The options that `run` and `sweep` share, checked once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from importlib.util import find_spec
from typing import Any, TypeVar, cast

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, MAX_POP, UnknownParameterError
from csgtorch.algorithms.partitions import Initialiser, checked_initialiser
from csgtorch.algorithms.trial_batch import Budget
from csgtorch.engine.devices import checked_device
from csgtorch.engine.per_game import Target
from csgtorch.errors import InputError, checked_integer, checked_real, quoted, unknown
from csgtorch.runtime.resources import checked_threads

MAX_TRIALS, MAX_WORKERS = 10**12, 1024
BACKENDS = ("auto", "tensor", "fused", "triton")

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Options:
    """How trials are run.

    Args:
        trials: for each game and algorithm.
        pop: the population of algorithms that set none.
        evaluations: exactly how many individuals a trial may score. The default is 501 × `pop`.
        generations: instead of `evaluations`, how many follow the first population.
        seconds: instead of `evaluations`, the time for each trial. A timed pilot run turns it
            into evaluations, for each algorithm and game.
        target: a trial stops at this value. "best" is the value that `solve` finds for its game,
            and "95%" that share of it.
        patience: a trial stops after this many evaluations that do not improve its best.
        initialiser: what makes the first population of algorithms that set none: see `Algorithm`.
        start: instead, the first population itself: a `Solution`, a partition (n,), or several
            (k, n), which are repeated to fill it; or a mapping from each game, or its name, to one
            of those.
        seed: with the game and the trial's number, it fixes every draw.
        time_limit: the seconds for each reference solve, as for a target, and for each baseline.
        device: "auto", "cpu", "cuda" or "cuda:N". Without CUDA, the CPU is used.
        backend: "auto", "fused", "tensor" for the definition, or "triton" for the CUDA kernels on
            any device.
        threads: the default is every core, or on a cluster of your own, 1 for each batch.
        batch_size: the maximum number of trials at once. Results do not depend on it.
        callback: called as `callback(generation, state)` with the definition's state, for
            generation 0, each multiple of `every`, and the last. A batch then holds one game,
            and its axis runs through the settings of a grid, and within each, the trials. If it
            raises `StopIteration`, the batch's trials end there, with their results;
            `StopIteration(mask)` ends those that a (batch,) boolean mask marks.
        workers: how many local Dask workers to share this machine's cores or GPUs among.
        scheduler: instead, the address of a Dask scheduler whose workers run the trials.
        client: instead, a `distributed.Client`. It is left open.
    """

    trials: int = 50
    pop: int = DEFAULT_POP
    evaluations: int | None = None
    generations: int | None = None
    seconds: float | None = None
    target: float | str | None = None
    patience: int | None = None
    initialiser: Initialiser | None = None
    start: Any = None
    seed: int = 0
    time_limit: float = 1
    device: str | torch.device = "auto"
    backend: str = "auto"
    threads: int | None = None
    batch_size: int | None = None
    callback: Callable[[int, Any], object] | None = None
    every: int = 1
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise unknown("backend", self.backend, BACKENDS)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {quoted(self.callback)}")
        checked = {
            "trials": checked_integer("trials", self.trials, 1, MAX_TRIALS),
            "pop": checked_integer("pop", self.pop, 1, MAX_POP),
            "seed": checked_integer("seed", self.seed, 0),
            "every": checked_integer("every", self.every, 1),
            "time_limit": checked_real("the time limit", self.time_limit, 0, 1e9),
            "device": checked_device(self.device),
            "budget": self.budget,
            "thread_count": self.thread_count,
        }
        if self.target is not None:
            checked["target"] = str(Target.of(self.target))
        if self.initialiser is not None:
            is_count = isinstance(self.initialiser, str) and self.initialiser.isdecimal()
            given = int(str(self.initialiser)) if is_count else self.initialiser
            checked["initialiser"] = checked_initialiser(given)
            if self.start is not None:
                raise InputError("give either an initialiser or a start, not both")
        if self.batch_size is not None:
            checked["batch_size"] = checked_integer("batch size", self.batch_size, 1)
        vars(self).update(checked)
        if self.on_a_cluster:
            self._check_cluster()

    @cached_property
    def budget(self) -> Budget:
        if self.generations is None and self.evaluations is None and self.seconds is None:
            # Every search gets this many, whatever its own pop is.
            return Budget.of(None, Budget.of().total_evaluations(self.pop), self.patience)
        return Budget.of(self.generations, self.evaluations, self.patience, self.seconds)

    @cached_property
    def thread_count(self) -> int:
        """The threads of this process."""
        return checked_threads(self.threads)

    @property
    def on_a_cluster(self) -> bool:
        return any(one is not None for one in (self.workers, self.scheduler, self.client))

    def on_a_worker(self) -> "Options":
        """The options of one batch on a cluster. Its start travels with the batch."""
        # By default, Dask gives a worker a thread for each core, and each runs a batch.
        threads = self.thread_count // self.workers if self.workers else self.threads
        local: Any = dict.fromkeys(("workers", "scheduler", "client", "initialiser", "start"))
        return replace(self, threads=threads or 1, **local)

    def _check_cluster(self) -> None:
        choices = {"workers": self.workers, "a scheduler": self.scheduler, "a client": self.client}
        choices["a callback"] = self.callback  # it would run on a worker, out of the caller's sight
        if len(given := [name for name, value in choices.items() if value is not None]) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both")
        if self.workers is not None:
            vars(self)["workers"] = checked_integer("workers", self.workers, 1, MAX_WORKERS)
        address = self.scheduler
        if address is not None and not (isinstance(address, str) and address.strip()):
            raise InputError(f"a scheduler is given as tcp://HOST:PORT, not {quoted(address)}")
        if find_spec("distributed") is None or (self.workers and not find_spec("cryptography")):
            raise InputError(
                "workers need Dask: run pip install distributed cryptography, or "
                'pip install ".[dask]" in csgtorch\'s folder'
            )


def taking_options(function: Function) -> Function:
    """Shows the fields of `Options` in place of a function's `**options`, as for `help`.

    Any other keyword is refused in the function's own name.
    """
    *own, _ = inspect.signature(function).parameters.values()
    shared = inspect.signature(Options).parameters.values()
    vars(function)["__signature__"] = signature = inspect.Signature([*own, *shared])
    shared_arguments = inspect.cleandoc(Options.__doc__ or "").partition("Args:")[2]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "") + shared_arguments

    @wraps(function)
    def checking(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in signature.parameters:
                error = unknown(f"{function.__name__} parameter", name, signature.parameters)
                raise UnknownParameterError(*error.args)
        return function(*arguments, **keywords)

    return cast(Function, checking)
