"""Files that are written whole or not at all."""

from __future__ import annotations

import errno
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from ..journal import DiskError

FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
"""What a disk answers that is full, past a quota or a limit, or failing."""


def write_whole(file: Path, write: Callable[[Path], object], *, force: bool = False) -> list[Path]:
    """Let `write` make a draft of `file`, and any that go beside it, and only then give them their names."""
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, ignore_cleanup_errors=True) as drafts:
            write(Path(drafts, file.name))
            targets = {draft: file.with_name(draft.name) for draft in sorted(Path(drafts).iterdir())}
            for draft, target in targets.items():
                if target.exists() and not force:
                    raise ValueError(f"{target} exists: choose another name, or give --force")
                with open(draft, "r+b") as written:  # a network share may only now say that it is full
                    os.fsync(written.fileno())
            for draft, target in targets.items():
                draft.replace(target)
    except OSError as error:
        if error.errno in FULL:
            raise full(file, error.strerror) from None
        raise ValueError(f"cannot write {file}: {error.strerror or error}") from None
    return list(targets.values())


def full(file: Path, cause: object) -> DiskError:
    """The error for a file that had no room, and of which nothing is left."""
    return DiskError(f"cannot write {file}: {cause}: make room, then run the command again")
