"""What is saved with a HybridNet's weights, to build it again."""

from dataclasses import dataclass

GENERATIONS = (1, 2, 3)
BRANCHES = ("cnn", "dwt", "cumulant", "bispectrum", "teager", "rhythm")
LEAST_SIZES = {"width": 4, "channels": 1, "lead_width": 1, "rhythm_width": 1}


@dataclass
class HybridConfig:
    """Which branches the hybrid has, and its sizes.

    Attributes:
        width: of the fused features.
        generation: 1 and 2 are the networks of releases 1.0 and 1.1, which ignore the sizes below. The first
            reads one lead and gives classes alone.
        channels: of the CNN, from which the widths of all shape branches follow.
        lead_width: of the features of each lead.
        rhythm_width: of the rhythm network.
    """

    cnn: bool = True
    dwt: bool = True
    cumulant: bool = True
    bispectrum: bool = True
    teager: bool = True
    rhythm: bool = True
    width: int = 80
    generation: int = GENERATIONS[-1]
    channels: int = 24
    lead_width: int = 48
    rhythm_width: int = 32
