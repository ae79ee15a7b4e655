"""Settings of a survey that runs in batches."""

from typing import Self

from pydantic import model_validator

from binfrac.config.fields import Positive, Section


class Survey(Section):
    file: str | None = None
    """One table of many clusters' members, with a column of their names. An entry of `clusters`
    that names no stars then changes the settings of the table's cluster of that name."""
    by: str | None = None
    """The column of names. Default: the one that is found."""
    only: list[str] = []
    """The clusters of the table to fit. Default: all."""
    parameters: str | None = None
    """A table of known ages, extinctions, metallicities and distances, by name. They override the
    top level's settings, and a cluster's own settings override them."""
    parameter_columns: dict[str, str] = {}
    """Its columns, as `key: name in the file`; docs/surveys.md lists the keys."""
    batched: bool = False
    """Run `clusters` and the sample sheet in batches too: quick fits, with a report only on
    request. `file` and `parameters` imply it."""
    batch_seconds: Positive = 300.0
    """The most work that is planned for one job, at 1 s a cluster and 3 ms a star."""

    @model_validator(mode="after")
    def _tables_are_named(self) -> Self:
        if (self.by or self.only) and not self.file:
            raise ValueError("--by and --cluster (by and only) need a table of many clusters")
        if self.parameter_columns and not self.parameters:
            key = min(self.parameter_columns)
            raise ValueError(f"the column {key!r} needs a table under --parameters (parameters)")
        return self

    @property
    def in_batches(self) -> bool:
        return bool(self.batched or self.file or self.parameters)
