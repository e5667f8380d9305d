"""Machines with GPUs, simulated below torch's Python layer. The texts are torch's own."""

import subprocess
import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import torch

from csgtorch.engine import cuda_builds

ARCHITECTURES = {
    "13.0": "sm_75 sm_80 sm_86 sm_90 sm_100 sm_120",
    "12.6": "sm_50 sm_60 sm_70 sm_75 sm_80 sm_86 sm_90",
}
K80, V100 = ("Tesla K80", 3, 7), ("Tesla V100-PCIE-16GB", 7, 0)
A100, RTX5090 = ("NVIDIA A100", 8, 0), ("NVIDIA GeForce RTX 5090", 12, 0)

NO_DRIVER = (
    "Found no NVIDIA driver on your system. Please check that you have an NVIDIA GPU and "
    "installed a driver from http://www.nvidia.com/Download/index.aspx"
)
NO_GPUS = "No CUDA GPUs are available"
OLD_DRIVER = (
    "The NVIDIA driver on your system is too old (found version {}). Please update your GPU "
    "driver by downloading and installing a new version from the URL: "
    "http://www.nvidia.com/Download/index.aspx"
)
UNKNOWN = (
    "CUDA unknown error - this may be due to an incorrectly set up environment, e.g. changing env "
    "variable CUDA_VISIBLE_DEVICES after program start. Setting the available devices to be zero."
)
MISMATCH = (
    "Unexpected error from cudaGetDeviceCount(). Did you run some cuda functions before calling "
    "NumCudaDevices() that might have already set an error? Error 803: system has unsupported "
    "display driver / cuda driver combination"
)


def cuda_error(what):
    return torch.AcceleratorError(
        f"CUDA error: {what}\n"
        "CUDA kernel errors might be asynchronously reported at some other API call, so the "
        "stacktrace below might be incorrect.\n"
        "For debugging consider passing CUDA_LAUNCH_BLOCKING=1\n"
        "Compile with `TORCH_USE_CUDA_DSA` to enable device-side assertions.\n"
    )


@dataclass
class Machine:
    cards: tuple = ()
    build: str | None = "13.0"
    driver: str = "580.65.06"
    start_error: str | None = None
    op_error: str | None = None
    has_nvidia_smi: bool = True
    visible: str | None = None
    asks_only_nvml: bool = False  # PYTORCH_NVML_BASED_CUDA_CHECK=1

    def install(self, monkeypatch):
        self.warned, self.real_ones = False, torch.ones
        fakes = {
            "is_available": self.is_available,
            "init": self.start,
            "current_device": self.start,
            "device_count": self.nvml_count,
            "get_arch_list": lambda: ARCHITECTURES[self.build].split(),
            "get_device_properties": self.properties,
            "mem_get_info": lambda _: (16 * 10**9, 16 * 10**9),
            "memory_reserved": lambda _: 0,
            "memory_allocated": lambda _: 0,
        }
        for name, fake in fakes.items():
            monkeypatch.setattr(torch.cuda, name, fake)
        monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: self.build is not None)
        monkeypatch.setattr(torch.version, "cuda", self.build)
        monkeypatch.setattr(torch, "ones", self.ones)
        fake_subprocess = SimpleNamespace(**vars(subprocess) | {"check_output": self.nvidia_smi})
        monkeypatch.setattr(cuda_builds, "subprocess", fake_subprocess)
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
        if self.visible is not None:
            monkeypatch.setenv("CUDA_VISIBLE_DEVICES", self.visible)

    def nvml_count(self):
        if self.start_error == MISMATCH:
            warnings.warn("Can't initialize NVML", stacklevel=1)
        return len(self.cards) if self.build and self.start_error not in (NO_GPUS, MISMATCH) else 0

    def is_available(self):
        if self.asks_only_nvml:
            return self.nvml_count() > 0
        if self.start_error not in (None, NO_DRIVER, NO_GPUS) and not self.warned:
            self.warned = True
            warnings.warn(f"CUDA initialization: {self.start_error}", stacklevel=1)
        return bool(self.build and self.cards and not self.start_error)

    def start(self):
        assert self.build, "Torch not compiled with CUDA enabled"
        if self.start_error:
            raise RuntimeError(self.start_error)
        if not self.warned and not all(map(self.has_kernels_for, self.cards)):
            self.warned = True
            warnings.warn("Found GPU0 which is of compute capability (CC) 7.0.", stacklevel=1)
        return 0

    def has_kernels_for(self, card):
        built = [divmod(int(sm[3:]), 10) for sm in ARCHITECTURES[self.build].split()]
        return any(major == card[1] and minor <= card[2] for major, minor in built)

    def properties(self, device):
        self.start()
        name, major, minor = self.cards[device.index]
        return SimpleNamespace(name=name, major=major, minor=minor)

    def ones(self, *sizes, device=None, **options):
        if device is not None and torch.device(device).type == "cuda":
            self.start()
            if not self.has_kernels_for(self.cards[device.index]):
                raise cuda_error("no kernel image is available for execution on the device")
            if self.op_error:
                raise cuda_error(self.op_error)
        return self.real_ones(*sizes, **options)

    def nvidia_smi(self, command, **_):
        if not self.has_nvidia_smi or self.start_error == NO_DRIVER:
            raise FileNotFoundError(2, "No such file or directory", command[0])
        full = "compute_cap" in command[1]
        if not self.cards or self.start_error == MISMATCH or (full and self.driver < "510"):
            raise subprocess.CalledProcessError(2, command)
        return "".join(
            f"{name}, {self.driver}{f', {major}.{minor}' * full}\n"
            for name, major, minor in self.cards
        )
