"""The design that a block works with, and what to do if the study's own code changes it.

Every replication must start from the design as the user gave it. Otherwise its result would depend
on which replications ran before it in the same process. A design can be large, so a block copies
it once and checks for a change. Only a study that does change it pays for a copy at every step.
"""

import contextlib
from types import ModuleType
from typing import Any

from lopsided.workbench.simulation import streams
from lopsided.workbench.simulation.guards import fingerprint
from lopsided.workbench.simulation.outcomes import StudyError


class WorkingDesign:
    """``value`` is what the generator gets. ``kept_streams`` are never copied or reset."""

    def __init__(self, design: Any, kept_streams: tuple[Any, ...]) -> None:
        self.value = self._original = design
        self._kept_streams = kept_streams
        self._attributes: dict[str, Any] | None = None
        with contextlib.suppress(Exception):  # some objects cannot be copied
            if type(design).__eq__ is not object.__eq__:
                self.value = streams.copy_sharing_streams(design, kept_streams)
            elif type(vars(design)) is dict and not isinstance(design, ModuleType):
                # A copy would not equal it, and so would not be found as the key of a dict. The
                # generator gets the object itself, and its attributes are put back afterwards.
                self._attributes = self._copy_of(vars(design))
        self._state = fingerprint.state(self.value, kept_streams)
        # A later change may undo an earlier one, so only a large design is looked at less often.
        self.replications_per_look = 1 + (self._state.size if self._state else 0) // 250_000

    def has_changed(self) -> bool:
        """Is the design other than it was at the start?"""
        return fingerprint.state(self.value, self._kept_streams) != self._state

    def reset(self) -> None:
        """Undo any change."""
        if self._attributes is not None:
            vars(self.value).clear()
            vars(self.value).update(self._copy_of(self._attributes))
        elif self.value is not self._original:
            self.value = streams.copy_sharing_streams(self._original, self._kept_streams)
        elif self.has_changed():
            raise StudyError(
                "The study's code changes its design, which cannot be copied, so each replication "
                "would depend on those before it. Keep what changes in a local variable."
            )

    def _copy_of(self, attributes: dict[str, Any]) -> dict[str, Any]:
        return streams.copy_sharing_streams(attributes, [*self._kept_streams, self._original])
