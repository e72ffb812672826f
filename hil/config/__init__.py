"""The experiment file."""

from hil.config.experiment import Config
from hil.config.load import load_config, parse_config, parse_model

__all__ = ["Config", "load_config", "parse_config", "parse_model"]
