"""Compiles every kernel that a run launches, with no GPU, and prints its resources as JSON.

Run as a script: the compiler cannot share a process with Triton's interpreter.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import triton
from triton.backends.compiler import GPUTarget
from triton.runtime import JITFunction

import csgtorch as csg
from csgtorch.kernels.cuda.evaluator import CudaEvaluator
from tests.helpers import CPU, batch_of, game_of_kind, runner_for


class NoGpu:
    """As much of a driver as Triton needs to read a launch's arguments and compile for them."""

    def __init__(self, capability):
        self.get_current_target = lambda: GPUTarget("cuda", capability, 32)
        self.get_current_device = self.get_current_stream = lambda *_: 0


def launched_kernels(capability):
    """Runs the paper's sizes, and one with every size 1, with each launch only compiled."""
    triton.runtime.driver.set_active(NoGpu(capability))
    binaries, run = {}, JITFunction.run

    def compile_only(kernel, *arguments, **options):
        compiled = run(kernel, *arguments, **options | {"warmup": True})
        functions = [one for one in arguments if isinstance(one, JITFunction)]
        name = " ".join(one.__name__ for one in functions) or kernel.__name__
        assert binaries.setdefault(name, compiled) is compiled, "compiled twice"

    JITFunction.run = compile_only
    for algorithm in csg.BPSO(), csg.BDE(), csg.RandomSearch(pop=1):
        for size in (30, 2, 5), (5, 22, 5), (5, 2, 30), (1, 1, 1):
            batch = batch_of(csg.random_game(*size), algorithm)
            for groups in 1, 2:
                runner_for(algorithm, "cuda")(batch, CPU, groups).start(3)
    for kind in "skill", "graph", "voting", "threshold", "ndcs":
        for n in 30, 1:
            for search in csg.Anneal, csg.Tabu, csg.GA, csg.BPSO, csg.BDE:
                batch = batch_of(game_of_kind(kind, n), search(pop=max(n, search.min_pop)))
                runner_for(batch.algorithm, "cuda")(batch, CPU).start(3)
            step = batch.first_step(CPU)
            CudaEvaluator(batch, CPU).partitions(csg.initial_partitions(step), n, step)
    return binaries


def resources(compiled):
    with tempfile.TemporaryDirectory() as folder:
        cubin = Path(folder, "kernel.cubin")
        cubin.write_bytes(compiled.asm["cubin"])
        command = [triton.knobs.nvidia.cuobjdump.path, "-res-usage", cubin]
        usage = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = {name: int(size) for name, size in re.findall(r"(REG|STACK|LOCAL):(\d+)", usage)}
    return found | {"ptx": compiled.asm["ptx"]}


if __name__ == "__main__":
    kernels = launched_kernels(int(sys.argv[1]))
    json.dump({name: resources(compiled) for name, compiled in kernels.items()}, sys.stdout)
