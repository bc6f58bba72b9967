"""Measurements that are kept on disk, so that a run that was stopped goes on where it was."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import mexpo_daq

HERE = Path(__file__).parent


@cache
def _fingerprint(module: str, ours: bool) -> str:
    """Of the code that a figure depends on: its module or subpackage, the scenes, and if `ours`, the product."""
    own = Path(sys.modules[module].__file__ or "")
    files = [own] if own.parent == HERE else sorted(own.parent.glob("*.py"))
    files += [HERE / "scenes.py", HERE / "trials.py"]
    files += sorted(Path(mexpo_daq.__file__).parent.rglob("*.py")) if ours else []
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _kept(path: Path, function: Callable[..., Any], arguments: Iterable[Any]) -> None:
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(function(*arguments)))
    partial.replace(path)


class Jobs(AbstractContextManager["Jobs"]):
    """Runs each job in a fresh process, so that its peak memory is its own. A figure of other code is never reused."""

    def __init__(self, folder: Path, processes: int) -> None:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._pool = folder, multiprocessing.get_context("spawn").Pool(processes, maxtasksperchild=1)
        self._started: dict[Path, Any] = {}

    def start(self, function: Callable[..., Any], *arguments: Any, ours: bool = True) -> Callable[[], Any]:
        """Call what this gives to wait for the job's answer."""
        key = f"{_fingerprint(function.__module__, ours)} {function.__name__} {arguments}"
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
        if not path.exists() and path not in self._started:
            self._started[path] = self._pool.apply_async(_kept, (path, function, arguments))

        def answer() -> Any:
            if path in self._started:
                self._started[path].get()
            return json.loads(path.read_text())

        return answer

    def __exit__(self, *_: object) -> None:
        self._pool.terminate()
