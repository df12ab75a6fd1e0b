"""What a solver object keeps of its last model.

It is stored on the model's `solutions`, under a weak key of the solver's, and no clone or pickle copies it. So it goes
when either of them does, even if one of the model's rules refers to the model.
"""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # they need NumPy, which making a solver must not load
    from pyomo_dcscp.algorithms.resume import LastAnswer
    from pyomo_dcscp.bridge.reader import Reading, Source

SHELF = "_dcscp_memories"


@dataclass
class Recollection:
    reading: "Reading | None" = None
    source: "Source | None" = None
    answer: "LastAnswer | None" = None


class Memory:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: Any = None  # a weak reference to the last model's `solutions`

    def __reduce__(self) -> tuple:
        """A copy of a solver starts afresh."""
        return Memory, ()

    @contextmanager
    def lent(self, model: Any) -> Iterator[Recollection]:
        """What is kept of the model, to be brought up to date. Meanwhile other threads find nothing.

        After an error it is dropped.
        """
        holder = getattr(model.model(), "solutions", None) if hasattr(model, "parent_block") else None
        with self._lock:
            last, kept = self._take()
        kept = kept if kept is not None and last is holder else Recollection()
        yield kept
        if hasattr(holder, "symbol_map"):
            with self._lock:
                self._take()
                self._holder = weakref.ref(holder)
                vars(holder).setdefault(SHELF, weakref.WeakKeyDictionary())[self] = kept

    def _take(self) -> tuple[Any, Recollection | None]:
        holder = self._holder and self._holder()
        return holder, None if holder is None else vars(holder)[SHELF].pop(self, None)
