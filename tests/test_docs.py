import re
import sys
from types import ModuleType

import pytest

from tests.helpers import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples_run(page, tmp_path, monkeypatch):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "examples", ModuleType("examples"))
    exec("\n".join(examples), vars(sys.modules["examples"]))
