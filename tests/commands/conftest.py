import shutil

import pytest

from tests.helpers import ROOT


@pytest.fixture(autouse=True)
def _beside_the_examples(in_an_empty_folder):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
