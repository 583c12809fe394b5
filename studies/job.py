"""One run, as it travels to a worker and back. It carries the user's files, so workers need no shared disk."""

import hashlib
import importlib.metadata
import json
import logging
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.astro.errors import InputError, RunError, notices
from orbitkeeper.simulator.loop import simulate
from orbitkeeper.simulator.scenario import Scenario
from orbitkeeper.simulator.scenario_file import load_scenario, user_files

VERSION = importlib.metadata.version("orbitkeeper")
TRACK_POINTS = 240
FILE_LIMIT_MB = 300


class Job(NamedTuple):
    """`settings` names each user's file by its digest."""

    settings: str
    files: tuple[str, ...]

    @property
    def key(self) -> str:
        return hashlib.sha256(f"{VERSION} {self.settings}".encode()).hexdigest()


class Outcome(NamedTuple):
    """`reason` is empty for a run that went to its end. `track` is ΔL0 at even times over the run, as 32-bit floats."""

    summary: dict[str, Any]
    reason: str
    track: bytes = b""
    seconds: float = 0.0


def failed(reason: str) -> Outcome:
    return Outcome({"status": "failed"}, reason)


class Packer:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self._digests: dict[str, str] = {}

    def job(self, scenario: Scenario) -> Job:
        settings = scenario.model_dump(mode="json", exclude_none=True, exclude={"name", "description"})
        for (section, key), name in user_files(scenario).items():
            if name not in self._digests:
                if Path(name).stat().st_size > FILE_LIMIT_MB * 1e6:
                    raise InputError(f"{name}: over {FILE_LIMIT_MB} MB is too large to send to workers. Thin it.")
                content = Path(name).read_bytes()
                self._digests[name] = hashlib.sha256(content).hexdigest()
                self.contents[self._digests[name]] = content
            settings[section][key] = self._digests[name]
        files = tuple(self._digests[name] for name in user_files(scenario).values())
        return Job(json.dumps(settings, sort_keys=True), files)


def run_job(settings: str, files: Mapping[str, bytes], version: str) -> Outcome:
    """On a worker."""
    if version != VERSION:
        raise RunError(f"A worker has Orbitkeeper {VERSION}, not {version}. Install the same on all.")
    notices.setLevel(logging.ERROR)  # the study's own process has given them
    began_s = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="orbitkeeper-") as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
            settings = settings.replace(f'"{name}"', json.dumps(str(Path(folder) / name)))
        try:
            scenario = load_scenario(Scenario.model_validate(json.loads(settings)))
            result = simulate(scenario)
        except InputError as error:
            reason = str(error)
            for name in files:
                reason = reason.replace(str(Path(folder) / name), "the user's file")
            return failed(reason)
    nodes, status = result.nodes, result.summary["status"]
    track_m = np.full(TRACK_POINTS, np.nan)
    if len(nodes["day"]):
        days = np.linspace(0, scenario.days, TRACK_POINTS + 2)[1:-1]
        track_m = np.interp(days, nodes["day"], np.where(nodes["science"], nodes["track_m"], np.nan), right=np.nan)
    reason = "" if status == "done" else f"{status} after {result.summary['days']:.4g} days"
    return Outcome(result.summary, reason, track_m.astype("<f4").tobytes(), time.perf_counter() - began_s)
