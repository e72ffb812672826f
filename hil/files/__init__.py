"""Reading the small files that hil keeps, and writing files without destroying any."""

from hil.files.documents import document_kind, read_document, read_text, write_document
from hil.files.outputs import NEW, FileKind, require_outputs, write_output
from hil.files.replace import replace_file as write_file

__all__ = [
    "NEW",
    "FileKind",
    "document_kind",
    "read_document",
    "read_text",
    "require_outputs",
    "write_document",
    "write_file",
    "write_output",
]


def require_other(target, *sources) -> None:  # type: ignore[no-untyped-def]
    """Until its callers use `require_outputs`."""
    from hil.errors import InputError

    for source in sources:
        if target and source and target.resolve() == source.resolve():
            raise InputError(f"Saving to {target} would replace an input. Choose another name.")
