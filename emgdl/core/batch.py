"""Some windows on their way into a network."""

from typing import TYPE_CHECKING, TypedDict

if TYPE_CHECKING:
    from torch import Tensor


class Batch(TypedDict):
    """`x` is batch x the input's shape. `y` holds each window's class, or is batch x targets.

    `subject`, `session` and `dataset` number each window's from 0. One person's sessions are not another's.
    """

    x: "Tensor"
    y: "Tensor"
    subject: "Tensor"
    session: "Tensor"
    dataset: "Tensor"
