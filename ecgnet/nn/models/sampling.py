"""Picking samples from signals."""

from torch import Tensor


def samples_at(rows: Tensor, index: Tensor) -> Tensor:
    """``rows[:, index]``, in a form that ONNX Runtime runs ten times as fast."""
    return rows.gather(1, index.flatten().expand(rows.shape[0], -1)).unflatten(1, index.shape)
