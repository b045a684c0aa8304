"""The rules for one sweep."""
