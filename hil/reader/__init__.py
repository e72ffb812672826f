"""Measured records, from the files that people have."""

from hil.reader.record import read_record

__all__ = ["read_record"]
