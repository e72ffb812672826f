"""The table that says what surrounds the room."""

from datetime import tzinfo
from typing import Annotated

from pydantic import Field, field_validator

from hil.config.table import Table
from hil.hours import find_zone


class SiteTable(Table):
    neighbours: Annotated[bool, Field(strict=True)] = False  # whether it borders heated rooms
    timezone: str | None = None

    @property
    def zone(self) -> tzinfo | None:
        """None is this computer's."""
        return None if self.timezone is None else find_zone(self.timezone, "it")

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name, "it")
        return name
