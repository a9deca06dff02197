"""Train a network of your own on single beats, with plain torch.

python own_network.py "mitdb: 101 106 119 208" "mitdb: 114"
"""

import sys

import torch
from torch import nn
from torch.utils.data import DataLoader

from ecgnet.training import BeatDataset

if __name__ == "__main__":
    torch.manual_seed(0)
    train, held_out = BeatDataset(sys.argv[1]), BeatDataset(sys.argv[2])
    network = nn.Sequential(nn.Linear(200, 64), nn.ReLU(), nn.Linear(64, len(train.classes)))
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    for _ in range(5):
        for windows, targets in DataLoader(train, batch_size=32, shuffle=True):
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(windows), targets).backward()
            optimizer.step()

    with torch.no_grad():
        right = sum((network(windows).argmax(1) == targets).sum() for windows, targets in DataLoader(held_out, 1024))
    print(f"accuracy on other patients: {right / len(held_out):.3f}")
