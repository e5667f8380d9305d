"""HiGHS beside a user's own use of it."""

import subprocess
import sys

from tests.helpers import ROOT

BESIDE_THE_USERS_HIGHS = """
import highspy, numpy as np
from scipy import sparse
from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.highs import LinearProgram

def ours():
    program = LinearProgram(np.ones(1), sparse.eye_array(1), np.full(1, 3.0))
    assert program.solve(Deadline.after(60)).value == 3

ours()
theirs = highspy.Highs()
theirs.setOptionValue("threads", 2)
theirs.addVar(0, 1)
assert theirs.run() == highspy.HighsStatus.kOk
ours()
"""


def test_the_user_can_run_highs_with_other_threads():
    subprocess.run([sys.executable, "-c", BESIDE_THE_USERS_HIGHS], cwd=ROOT, check=True)
