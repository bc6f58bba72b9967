"""A run's folder, read back."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..core.documents import result_of
from ..core.finding import Finding
from ..core.parameters import Parameters
from ..core.result import FORMAT, Result
from ..estimator import Estimator
from ..geometry.axes import Array
from ..geometry.space import Space
from ..journal import JOURNAL, RESULT, Contents, read_records
from ..journal.records import require_format
from ..meaning.review import reviewed
from ..options.model import NO_MODEL
from .options import NO_FUNCTION, stored_options
from .retelling import retell
from .taken import fit_samples


@dataclass(frozen=True)
class StoredRun:
    """`result` has the run's samples, `document` is its `result.json`, and `journal` has the header and the times."""

    folder: Path
    result: Result
    document: dict[str, Any]
    journal: Contents


def load_run(path: str | os.PathLike[str]) -> StoredRun:
    """Open a run without changing it.

    The terms are those of `result.json`, so a result reads the same in every release. Where that file is missing, or
    older than the journal's last sample, they are estimated again.
    """
    folder, contents = read_journal(path)
    document = _document(folder / RESULT)
    if document is None or document.get("triggers") != len(contents.samples):
        if isinstance(model := contents.options().get("model"), dict):
            result = _unfitted(contents, str(model.get("name")))
            return StoredRun(folder, result, result.to_dict(), contents)
        estimator = rebuild(contents)
        result = reviewed(estimator.result(), contents.header.get("source", {}))
        if not estimator.done:
            result = replace(result, verified=False, reason=f"the run is unfinished: resume it; {result.reason}")
        return StoredRun(folder, result, result.to_dict(), contents)
    try:
        return StoredRun(folder, stored_result(document, contents), document, contents)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{folder / RESULT} is damaged ({error!r}): delete it, and the journal is used") from None


def _unfitted(contents: Contents, model: str) -> Result:
    """The samples alone, of a run that was cut short and whose model only its script has."""
    options = contents.options()
    space = Space(contents.axes, None, options.get("channels"))
    nothing = Finding.empty(space, f"the run is unfinished, and {NO_MODEL.format(model)}")
    nothing = replace(nothing, model=model, _parameters=Parameters({}, {}, {}))
    return Result(**vars(nothing), real=bool(options.get("real")), samples=tuple(contents.samples), _space=space)


def read_journal(path: str | os.PathLike[str]) -> tuple[Path, Contents]:
    """The folder and the journal of a run, given the folder or either of its files."""
    folder = Path(path).expanduser()
    if folder.name in (JOURNAL, RESULT) and folder.is_file():
        folder = folder.parent
    return folder, Contents.parse(read_records(folder), folder)


def rebuild(contents: Contents, **overrides: Any) -> Estimator:
    """An estimator that has been told a journal's samples, with the run's own options or others."""
    options = stored_options(contents, **overrides)
    if "table" in contents.header.get("source", {}):
        return fit_samples(contents.axes, options, contents.samples)[0]
    return retell(contents.axes, options, contents.taken)


def _document(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error}): delete it, and the journal is used") from None
    require_format(document, FORMAT, str(path))
    return dict(document)


class _UnmappedSpace(Space):
    """The axes of a run whose coordinate map is lost. Its terms can be read, but they predict nothing."""

    def to_model(self, points: ArrayLike) -> Array:
        raise ValueError(NO_FUNCTION)


def stored_result(document: dict[str, Any], contents: Contents) -> Result:
    """A result.json, with the samples of its journal."""
    options = contents.options()
    coordinates, channels = options.get("coordinates"), options.get("channels")
    if isinstance(coordinates, dict):
        space: Space = _UnmappedSpace(contents.axes, None, channels)
    else:
        space = Space(contents.axes, coordinates, channels)
    space.grid_triggers = int(document["grid_triggers"])
    result = replace(result_of(document, space, contents.samples), _noise=options.get("noise"))
    if isinstance(space, _UnmappedSpace) and result._parameters is None:  # its terms cannot be set beside its samples
        return replace(result, _parameters=replace(result, samples=())._named)
    return result
