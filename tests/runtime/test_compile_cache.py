"""Whatever is wrong with Numba's cache, a kernel is compiled again and gives the right answer."""

import errno
import tempfile

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from csgtorch.runtime import compiling


@pytest.fixture(autouse=True)
def _new_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def new_kernel():
    """As a new process would make it."""

    def halved(number):
        return number / 2

    halved.__module__ = "csgtorch.games"
    return compiling.kernel(halved)


def loads_from_the_cache(number=5):
    halved = new_kernel()
    assert halved(number) == number / 2
    return bool(halved.stats.cache_hits)


def disk_full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: (
            content[:200] + bytes(len(content) // 4) + content[200 + len(content) // 4 :]
        ),
    ],
    ids=["empty", "cut", "zeros"],
)
def test_a_damaged_file_is_written_again(suffix, damage, tmp_path):
    assert not loads_from_the_cache()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not loads_from_the_cache()
    assert loads_from_the_cache()


def test_a_full_disk_is_mentioned_once(monkeypatch, caplog):
    compiling._announce_uncached.cache_clear()
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", disk_full)
    assert not loads_from_the_cache()
    assert not loads_from_the_cache()
    [notice] = caplog.messages
    assert "cannot be cached (No space left on device)" in notice


def test_no_folder_can_be_written(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", disk_full)
    assert not loads_from_the_cache()


def test_a_failed_write_does_not_leave_another_signatures_code(tmp_path, monkeypatch):
    loads_from_the_cache(5)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", disk_full)
    assert not loads_from_the_cache(0.5)
    assert not loads_from_the_cache(0.5)


@pytest.mark.parametrize(
    "module", ["kernels.cpu.bpso", "games.characteristic.compiled", "solvers.skill.compiled.greedy"]
)
def test_the_cache_key_covers_constants_that_are_imported_from_elsewhere(module, monkeypatch):
    def digest(edited):
        def source(name):
            content, imported = real(name)
            return content + "edited" * (name == f"csgtorch.{edited}"), imported

        monkeypatch.setattr(compiling, "_source", source)
        return compiling._source_digest.__wrapped__(f"csgtorch.{module}")

    real, constants = (
        compiling._source,
        "solvers.core.csr" if "skill" in module else "games.random_streams",
    )
    assert digest(constants) != digest(None) == digest("display.plots")
