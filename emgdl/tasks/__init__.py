"""What is predicted: targets, loss, decoding and scores."""

__all__: list[str] = []
