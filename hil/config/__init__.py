"""The experiment file."""

from hil.config.experiment import Config
from hil.config.load import parse_config, parse_model

__all__ = ["Config", "parse_config", "parse_model"]
