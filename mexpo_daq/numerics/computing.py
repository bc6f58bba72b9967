"""The conditions under which the plan computes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def computing() -> Iterator[None]:
    """One BLAS thread: the matrices are small, and rounding must not depend on the machine's cores.

    A wild proposal may overflow. It then loses to the others, which is no cause to warn the user.
    """
    with _controller().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
