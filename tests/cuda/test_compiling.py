import json
import os
import struct
import subprocess
import sys

import pytest

from csgtorch.kernels.constants import SINE
from tests.helpers import ROOT


@pytest.mark.parametrize("capability", [80, 90])
def test_every_kernel_compiles_to_a_cubin_without_spills(capability, tmp_path):
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "tests.cuda.compile_kernels", str(capability)]
    result = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    kernels = json.loads(result.stdout)
    assert set(kernels) == {
        *("place_at_random", "move_particles", "breed", "decode_candidates"),
        *("unite_skills", "score", "keep_bests"),
    }
    for name, usage in kernels.items():
        assert (usage["STACK"], usage["LOCAL"]) == (0, 0), name
        assert 0 < usage["REG"] <= 128, name

    # Two things that the interpreter cannot show: constants keep all 64 bits, and BDE's
    # mutation is not contracted into a fused multiply-add.
    for coefficient in SINE[:-1]:
        assert struct.pack(">d", coefficient).hex().upper() in kernels["decode_candidates"]["ptx"]
    assert "mul.rn.f64" in kernels["breed"]["ptx"]
    assert "fma.rn.f64" not in kernels["breed"]["ptx"]
