"""The labels of units."""


def difference_unit(unit: str) -> str:
    """The unit of a change in a signal that is measured in `unit`."""
    return {"°C": "K"}.get(unit, unit)
