"""One module a subcommand: it parses, calls the Python API and prints."""
