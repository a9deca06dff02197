"""With Captum: which samples make a beat ventricular, and how much each branch contributes.

pip install captum
python attribution.py "mitdb: 106 119 208"
"""

import sys

import torch
from captum.attr import LayerConductance, Saliency
from torch.utils.data import DataLoader

from ecgnet.nn import HybridCNN
from ecgnet.training import BeatDataset

if __name__ == "__main__":
    torch.manual_seed(0)
    beats = BeatDataset(sys.argv[1])
    net = HybridCNN(n_leads=1, n_samples=200, n_classes=len(beats.classes))
    optimizer = torch.optim.AdamW(net.parameters(), 2e-3)
    for _ in range(3):
        for windows, targets in DataLoader(beats, batch_size=32, shuffle=True):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(net(windows[:, None]), targets).backward()
            optimizer.step()

    net.eval()
    v = list(beats.classes).index("V")
    ventricular = beats.windows(beats.targets == v)[:32, None].requires_grad_()
    saliency = Saliency(net).attribute(ventricular, target=v).mean((0, 1))
    print(f"the most salient sample lies {(saliency.argmax() - 90) / beats.sampling_rate:+.2f} s from the peak")

    # Against the mean normal beat. The conductances of all branches add up to the change in the logit.
    normal = beats.windows(beats.targets == 0).mean(0).expand_as(ventricular)
    shares = {
        name: LayerConductance(net, branch).attribute(ventricular, normal, target=v).sum().item()
        for name, branch in net.branches.items()
    }
    for name, share in shares.items():
        print(f"{name}: {share / sum(shares.values()):.0%}")
