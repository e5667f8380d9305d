import importlib.util

import pytest
import torch

HAS_GPU = torch.cuda.is_available()

# Triton has no build for macOS or Windows. The device guard needs torch alone.
NEED_TRITON = [
    "test_agreement.py",
    "test_compiling.py",
    "test_kernel_problems.py",
    "test_route.py",
    "test_partitions.py",
]
collect_ignore = [] if importlib.util.find_spec("triton") else NEED_TRITON


@pytest.fixture(params=[pytest.param("cuda", marks=pytest.mark.gpu) if HAS_GPU else "cpu"])
def device(request):
    """The GPU if there is one; otherwise the CPU, under Triton's interpreter."""
    return torch.device("cuda", 0) if request.param == "cuda" else torch.device("cpu")
