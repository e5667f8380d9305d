"""How torch reports running out of memory, on any system."""

import pytest

from csgtorch.engine.devices import is_out_of_memory


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("DefaultCPUAllocator: can't allocate memory: you tried to allocate 8 bytes.", True),
        ("DefaultCPUAllocator: not enough memory: you tried to allocate 8 bytes.", True),  # Windows
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`", True),
        ("CUDA error: an illegal memory access was encountered", False),
    ],
)
def test_torchs_words_for_running_out_of_memory(message, expected):
    assert is_out_of_memory(RuntimeError(message)) == expected
