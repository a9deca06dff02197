"""Starting a HybridNet from another's weights, where their branches or their classes differ."""

from dataclasses import asdict

import torch

from ecgnet.errors import InputError
from ecgnet.nn import HybridNet
from ecgnet.nn.hybrid.config import BRANCHES
from ecgnet.nn.hybrid.rhythm import RhythmBranch


def _columns_by_part(net: HybridNet) -> dict[str, dict[str, int]]:
    """For each matrix that reads several parts side by side, how many columns each part has."""
    rhythm = {"rhythm": RhythmBranch.width} if net.config.rhythm else {}
    if not net.is_multilead:
        return {"fusion.1.weight": net.branch_widths() | rhythm}
    leads = {"leads": net.leads.width} if net.leads.width else {}
    return {
        "leads.own.1.weight": net.branch_widths(),
        "fusion.1.weight": leads | rhythm,
        "shape_head.layers.1.weight": leads | {"usualness": 1},
    }


def transfer(source: HybridNet, net: HybridNet) -> None:
    """A new branch is read with weights of zero, so it changes nothing until it is trained.

    Other classes keep ``net``'s own last layer, unless they differ only in order or names.
    """
    for key, value in asdict(source.config).items():
        if key not in BRANCHES and getattr(net.config, key) != value:
            raise InputError(f"it was trained with model.{key} = {value}; set the same here")
    old, new = source.state_dict(), net.state_dict()
    weights = new | {name: old[name] for name in new if name in old and name != "_extra_state"}
    for name, widths in _columns_by_part(net).items():
        if name in old and name in new:
            former = _columns_by_part(source)[name]
            known = dict(zip(former, old[name].split(list(former.values()), 1), strict=True))
            columns = [known.get(part, torch.zeros(len(new[name]), width)) for part, width in widths.items()]
            weights[name] = torch.cat(columns, 1)
    if net.rhythm_net is not None and source.rhythm_net is None:
        weights |= {name: torch.zeros_like(new[name]) for name in new if name.startswith("rhythm_net.last")}

    former_classes = list(source.classes.values())
    if sorted(former_classes) == sorted(net.classes.values()):
        rows = [former_classes.index(symbols) for symbols in net.classes.values()]
        weights |= {name: old[name][rows] for name in ("head.1.weight", "head.1.bias")}
    else:
        weights |= {name: new[name] for name in new if name.startswith(("head.", "temperature"))}
    net.load_state_dict(weights)
