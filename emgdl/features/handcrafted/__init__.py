"""The field's hand-made features. Each is a function of `Frames`; `docs/features.md` has the definitions."""

__all__: list[str] = []
