"""The blocks that compare a beat with its neighbours."""

from torch import Tensor, nn

from ecgnet.nn.models.neighbours import Neighbours

DISTANCES = (1, 2, 4)
POOLED_BEATS = 27


class ContextBlock(nn.Module):
    """Updates each beat from two of its neighbours, and from the mean of ``pooled`` features over many."""

    def __init__(self, distance: int, *, width: int, hidden: int, pooled: int) -> None:
        super().__init__()
        self.distance = distance
        self.pooled = pooled
        self.norm = nn.LayerNorm(width)
        self.mix = nn.Sequential(nn.Linear(3 * width + pooled, hidden), nn.ReLU(), nn.Linear(hidden, width))

    def forward(self, x: Tensor, near: Neighbours) -> Tensor:
        return x + self.mix(near.around(self.norm(x), self.distance, POOLED_BEATS, self.pooled))
