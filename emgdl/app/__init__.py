"""The page in the browser. Each of its buttons runs a command of the command line, and shows what that wrote."""

__all__: list[str] = []
