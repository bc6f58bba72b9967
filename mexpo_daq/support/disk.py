"""Files that are written whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable
from pathlib import Path

FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
"""What a disk answers that is full, past a quota or a limit, or failing."""

PAUSES = (0.05, 0.2, 0.75)
"""Seconds between attempts to replace a file. Windows refuses while another program has it open, as a virus scanner
or a script that polls it does for a moment."""


class DiskError(OSError):
    """A file cannot be written now, but can once the `remedy` is applied. What the disk held is still there."""

    def __init__(self, problem: str, remedy: str = "make room", then: str = "resume") -> None:
        super().__init__(f"{problem}: {remedy}, then {then}")
        self.problem, self.remedy = problem, remedy


def write_whole(file: Path, write: Callable[[Path], object], *, force: bool = False) -> list[Path]:
    """Let `write` make a draft of `file`, and any that go beside it, and only then give them their names.

    The drafts' folder is an ordinary one. On Windows, a file from one of `tempfile`'s would stay private to its owner.
    """
    drafts, again = file.with_name(f".{secrets.token_hex(4)}.part"), "run the command again"
    try:
        drafts.mkdir()
        write(drafts / file.name)
        targets = {draft: file.with_name(draft.name) for draft in sorted(drafts.iterdir())}
        for draft, target in targets.items():
            if target.exists() and not force:
                raise ValueError(f"{target} exists: choose another name, or give --force")
            with open(draft, "r+b") as written:  # a network share may only now say that it is full
                os.fsync(written.fileno())
        for draft, target in targets.items():
            if not _replaced(draft, target):
                raise DiskError(f"cannot replace {target}", "close any program that has it open", again)
    except DiskError:
        raise
    except OSError as error:
        if error.errno in FULL:
            raise DiskError(f"cannot write {file}: {error.strerror}", then=again) from None
        raise ValueError(f"cannot write {file}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
    return list(targets.values())


def write_text(file: Path, text: str, encoding: str = "utf-8") -> None:
    """Make or replace a file of text, with its line ends as they are."""
    write_whole(file, lambda draft: draft.write_bytes(text.encode(encoding)), force=True)


def _replaced(draft: Path, target: Path) -> bool:
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            draft.replace(target)
        except PermissionError:
            continue
        return True
    return False
