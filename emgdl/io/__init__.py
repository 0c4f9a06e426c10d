"""File -> `Recording`: a format gives a `Table`, whose columns are then interpreted."""

__all__: list[str] = []
