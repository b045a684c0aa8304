"""The file format, which docs/files.md describes. Each module writes and reads one part of it."""
