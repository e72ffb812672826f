"""Recorded weather: its spectrum for the design, and stretches of it to replay."""

from hil.weather.windows import recorded_windows

__all__ = ["recorded_windows"]
