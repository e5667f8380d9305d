import json
import os
import re
import struct
import subprocess
import sys

import pytest

from csgtorch.kernels.constants import SINE
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("capability", [75, 90])
def test_every_kernel_compiles_to_a_cubin_without_spills(capability, tmp_path):
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "tests.cuda.compile_kernels", str(capability)]
    result = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    kernels = json.loads(result.stdout)
    # `select`; four searches and the evaluator, which score in five ways; two on four valuers.
    assert len(kernels) == 1 + 5 * 5 + 2 * 4
    for name, usage in kernels.items():
        assert (usage["STACK"], usage["LOCAL"]) == (0, 0), name
        assert 0 < usage["REG"] <= 128, name

    # Two things that the interpreter cannot show: constants keep all 64 bits, and BDE's
    # mutation is not contracted into a fused multiply-add.
    ptx = kernels["vary_and_decode score_skills"]["ptx"]
    for coefficient in SINE[:-1]:
        assert struct.pack(">d", coefficient).hex().upper() in ptx
    # Each fused multiply-add is a step of the sine's series, which adds a constant.
    added = re.findall(r"fma\.rn\.f64.*, (\S+);", ptx)
    assert added
    assert all(operand.startswith("0d") for operand in added)
