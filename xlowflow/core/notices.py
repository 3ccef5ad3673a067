"""Warnings about what only the data can reveal, raised once however many blocks meet it."""

import sys
import threading
import uuid
import warnings

from xlowflow.kernels.arrays import Array
from xlowflow.kernels.status import Status, has

_raised: set[str] = set()
_lock = threading.Lock()


class LowflowWarning(UserWarning):
    """Something in the data changed a result. The ``status`` variable says in which cells."""


class Notice:
    """One call's warning for the cells that carry a flag."""

    def __init__(self, flags: Status, message: str) -> None:
        self.flags, self.message, self._identity = flags, message, uuid.uuid4().hex

    def __dask_tokenize__(self) -> tuple[int, str]:
        """Without the identity, so that the same call gives the same Dask keys."""
        return int(self.flags), self.message

    def __call__(self, status: Array) -> None:
        if self._identity in _raised or not has(status, self.flags).any():
            return
        with _lock:
            if self._identity in _raised:
                return
            _raised.add(self._identity)
        # On a cluster this sends the warning to the client; elsewhere it is warnings.warn.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        warn(self.message, LowflowWarning, stacklevel=2)
