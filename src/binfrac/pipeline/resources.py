"""What a stage may use."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from binfrac.config.archive import Archive
from binfrac.config.settings import Config

DOWNLOADS = Path("downloads")


@dataclass(frozen=True)
class Resources:
    """None of it can change a result."""

    memory_mb: float = Config.model_fields["memory_mb"].default
    checkpoint: Path | None = None
    checkpoint_seconds: float = 0.0
    archive: Archive = field(default_factory=Archive)
    downloads: Path | None = None

    @contextmanager
    def store(self) -> Iterator[Path]:
        """The folder for downloads: a temporary one, if they are not to be kept."""
        if self.downloads:
            yield self.downloads
        else:
            with tempfile.TemporaryDirectory() as scratch:
                yield Path(scratch)
