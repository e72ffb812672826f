"""The table that says what surrounds the room."""

from typing import Annotated

from pydantic import Field

from hil.config.table import Table


class SiteTable(Table):
    neighbours: Annotated[bool, Field(strict=True)] = False  # whether it borders heated rooms
