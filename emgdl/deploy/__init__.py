"""Taking a model out into the world: publishing, ONNX, and live signals."""

__all__: list[str] = []
