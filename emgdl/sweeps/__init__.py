"""Searches that choose each fold's settings on its validation part."""

__all__: list[str] = []
