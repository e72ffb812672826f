"""Reading the small files that hil keeps, and writing files without destroying any."""

from hil.files.documents import document_kind, read_document, read_text, write_document
from hil.files.outputs import NEW, FileKind, require_outputs, write_output

__all__ = [
    "NEW",
    "FileKind",
    "document_kind",
    "read_document",
    "read_text",
    "require_outputs",
    "write_document",
    "write_output",
]
