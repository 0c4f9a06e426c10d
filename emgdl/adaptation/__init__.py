"""Fitting a trained model to a person or a day, once or during use."""

__all__: list[str] = []
