"""What a run folder records about its sweep."""

import platform
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib import metadata
from typing import Any

import csgtorch
from csgtorch.algorithms.settings import as_text
from csgtorch.encoding.draws import DRAWS_VERSION
from csgtorch.engine.devices import device_name
from csgtorch.engine.job import Job
from csgtorch.games.skill_game import SkillGame

FORMAT_VERSION = 1

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)


def versions() -> dict[str, str | None]:
    def installed(package: str) -> str | None:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    found = {package: installed(package) for package in ("torch", "numpy", "numba", "triton")}
    return {"csgtorch": csgtorch.__version__, "python": platform.python_version(), **found}


def new_manifest(job: Job, games: Sequence[SkillGame], asked: Mapping[str, Any]) -> dict[str, Any]:
    """`asked` is what was asked for; `device` and `backend` are what runs."""
    options, backends = job.options, job.backend_names()
    return {
        "format_version": FORMAT_VERSION,
        "status": "running",
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "configuration": {
            "trials": options.trials,
            "pop": options.pop,
            "generations": options.budget.generations,
            "evaluations": options.budget.evaluations,
            "seed": options.seed,
            "batch_size": options.batch_size,
            "requested_backend": options.backend,
            **asked,
        },
        "versions": versions(),
        "platform": platform.platform(),
        "device": str(options.device),
        "device_name": device_name(options.device),
        "threads": options.threads,
        "backend": ", ".join(sorted(set(backends.values()))),
        "draws_version": DRAWS_VERSION,
        "compile_seconds": 0.0,
        "search_seconds": 0.0,
        "trials_done": 0,
        "algorithms": [
            {
                "label": label,
                "name": setting.name,
                "parameters": {key: _plain(value) for key, value in setting.parameters().items()},
                "backend": backends[label],
            }
            for label, setting in zip(job.labels, job.settings, strict=True)
        ],
        "games": [
            {"name": game.name, "file": f"games/{stem}.json", "instance": game.instance}
            | game.size._asdict()
            | {"digest": game.digest}
            for game, stem in zip(games, _file_stems(games), strict=True)
        ],
    }


def _plain(value: object) -> object:
    return value if value is None or isinstance(value, int | float) else as_text(value)


def _file_stems(games: Sequence[SkillGame]) -> list[str]:
    """A game's name is never trusted as a path. Stems differ even where case does not count."""
    stems: dict[str, str] = {}
    for number, game in enumerate(games):
        stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", game.name)[:80].strip("._-") or "game"
        if _WINDOWS_DEVICES.fullmatch(stem.partition(".")[0]):
            stem = f"game-{stem}"
        if stem.lower() in stems:
            stem += f"~{number}"
        stems[stem.lower()] = stem
    return list(stems.values())
