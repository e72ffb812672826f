"""Users' files: tables, their time, and weather. This file imports nothing, to stay quick."""
