"""A controller as source code for other hardware."""

from hil.view.code.source import generate_code

__all__ = ["generate_code"]
