"""A controller as source code for other hardware."""

from hil.codegen.source import generate_code

__all__ = ["generate_code"]
