"""Recorded weather: its spectrum for the design, and stretches of it to replay."""

from hil.data.weather.fit import WeatherFit, fit_weather
from hil.data.weather.windows import recorded_windows

__all__ = ["WeatherFit", "fit_weather", "recorded_windows"]
