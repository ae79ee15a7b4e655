"""What a run tells its user: errors, warnings and notes."""

import logging
from dataclasses import dataclass, field

log = logging.getLogger("binfrac")


class BinfracError(Exception):
    """A fault that the user can mend. The message names the cause and the fix."""


@dataclass
class Remarks:
    """Notes and warnings, kept for the summary, and shown as they arise unless `quiet`."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    quiet: bool = False

    def note(self, text: str) -> None:
        self.notes.append(text)
        if not self.quiet:
            log.info(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        if not self.quiet:
            log.warning("WARNING: %s", text)

    def repeat(self, other: "Remarks") -> None:
        for note in other.notes:
            self.note(note)
        for warning in other.warnings:
            self.warn(warning)
