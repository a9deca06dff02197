"""What the detector reads of each lead: its waves at a common size, and the statistics that this scaling hides."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.frames import BEAT_FRAME, BLOCK, RECALLED_BLOCKS, STATE_FRAME
from ecgnet.nn.filters import samples_at

_BASELINE_FRAMES = 11  # half a second
_NEAR_BLOCKS = 7
_FAR_STEP = 6  # the far size is a median of near sizes this many blocks apart
_FAR_COUNT = 11
_FLOOR = 0.3  # of the far size: it keeps a pause's noise from being blown up into beats
_FAINTEST = 0.03  # of the scale: how far the second copy of the waves is magnified
_LARGEST_VALUE = 3
_ROUNDING = 1e-5  # of the level: a smaller swing is float32's doing
_TINY = 1e-30
_LEAST_RATIO = 1e-3
_MOVE_GAIN = 4  # so that a move of a quarter of the QRS already shows
_LEVEL_STEPS = (1, 4, 12, RECALLED_BLOCKS)
N_STATISTICS = 10 + 2 * len(_LEVEL_STEPS)


class Normalised(NamedTuple):
    # (leads, 2, time), without the baseline: in units of the QRS complexes around, and of each block's own size.
    waves: Tensor
    statistics: Tensor  # (leads, N_STATISTICS, blocks)


def _around(values: Tensor, offsets: Tensor) -> Tensor:
    """``(leads, blocks, offsets)``. Past the ends the nearest block stands in."""
    index = torch.arange(values.shape[-1], device=values.device)[:, None] + offsets
    return samples_at(values, index.clamp(min=0).clamp(max=values.shape[-1] - 1))


def _live_median(sizes: Tensor, count: int, step: int = 1) -> Tensor:
    """Over ``count`` blocks around each, leaving out flat ones, whose size is zero."""
    reach = count // 2 * step
    index = torch.arange(sizes.shape[-1], device=sizes.device)[:, None]
    around = samples_at(F.pad(sizes, (reach, reach)), index + step * torch.arange(count, device=sizes.device))
    middle = ((around > 0).sum(-1, keepdim=True) - 1).clamp(min=0) // 2
    return around.topk(count // 2 + 1, -1).values.gather(-1, middle)[..., 0]


def _without_baseline(leads: Tensor) -> tuple[Tensor, Tensor]:
    """The waves ``(leads, blocks, BLOCK)``, and the baseline at each of a block's frames."""
    frames = leads.unflatten(1, (-1, BEAT_FRAME))
    means = F.pad(frames.mean(-1)[:, None], (_BASELINE_FRAMES // 2 + 1,) * 2, mode="replicate")
    baseline = F.avg_pool1d(means, _BASELINE_FRAMES, 1)[:, 0]
    from_centre = (torch.arange(BEAT_FRAME, device=leads.device) + 0.5) / BEAT_FRAME - 0.5
    line = torch.stack([torch.ones_like(from_centre), from_centre])
    level_and_slope = torch.stack([baseline[:, 1:-1], (baseline[:, 2:] - baseline[:, :-2]) / 2], -1)
    blocks = (frames - level_and_slope @ line).reshape(leads.shape[0], -1, BLOCK)
    return blocks, baseline[:, 1:-1].unflatten(1, (-1, BLOCK // BEAT_FRAME))


def _statistics(blocks: Tensor, baseline: Tensor, sizes: Tensor, near: Tensor) -> Tensor:
    """A standstill and a loose electrode both leave a quiet line. They differ in what became of the level."""
    # The largest that the beats have been before each block, and will be after it.
    largest = F.max_pool1d(F.pad(near, (RECALLED_BLOCKS, RECALLED_BLOCKS))[:, None], RECALLED_BLOCKS + 1, 1)[:, 0]
    earlier = largest[:, :-RECALLED_BLOCKS]
    later = largest[:, RECALLED_BLOCKS:]
    full = torch.maximum(earlier, later)

    # Faint beats are sharp and stand out from a calm line. P waves are blunt, and noise is never calm.
    slopes = (blocks[..., 2:] - blocks[..., :-2]).abs()
    roughness = F.pad(slopes, (1, 1)).unflatten(-1, (-1, STATE_FRAME)).mean(-1)
    calmest = roughness.amin(-1)
    parts = [sizes, near, near, sizes, slopes.amax(-1), roughness.mean(-1), calmest, calmest]
    wholes = [near, earlier, later, full, sizes, sizes, sizes, full]
    ratios = torch.stack(parts, -1) / torch.stack(wholes, -1).clamp(min=_TINY)

    # How far the level moves within the block, and from there to the blocks around.
    level = baseline.mean(-1)
    steps = torch.tensor([sign * step for step in _LEVEL_STEPS for sign in (-1, 1)], device=level.device)
    drift = baseline.amax(-1) - baseline.amin(-1)
    moves = torch.cat([drift[..., None], (_around(level, steps) - level[..., None]).abs()], -1)
    moves = moves / full[..., None].clamp(min=_TINY)

    is_live = (sizes > 0).to(sizes.dtype)[..., None]
    log_ratios = ratios.clamp(_LEAST_RATIO, 1 / _LEAST_RATIO).log() / 2
    log_moves = (1 + _MOVE_GAIN * moves.clamp(max=1 / _LEAST_RATIO)).log() / 2
    return (torch.cat([log_ratios, log_moves, is_live], -1) * is_live).transpose(1, 2)


def normalised(leads: Tensor) -> Normalised:
    """For ``(leads, time)`` in whole blocks."""
    blocks, baseline = _without_baseline(leads)
    sizes = blocks.amax(-1) - blocks.amin(-1)
    is_live = (sizes > _ROUNDING * baseline.abs().amax(-1)).to(sizes.dtype)
    sizes = sizes * is_live
    near = _live_median(sizes, _NEAR_BLOCKS)
    scale = torch.maximum(near, _FLOOR * _live_median(near, _FAR_COUNT, _FAR_STEP))
    scales = torch.stack([scale, torch.maximum(sizes, _FAINTEST * scale)], 1).clamp(min=_TINY)
    waves = (blocks[:, None] * (is_live[:, None] / scales)[..., None]).clamp(-_LARGEST_VALUE, _LARGEST_VALUE)
    return Normalised(waves.flatten(2), _statistics(blocks, baseline, sizes, near))
