"""What is saved with a hybrid's weights, to build it again."""

from dataclasses import dataclass

CURRENT_GENERATION = 2
TRANSFORMS = ("dwt", "cumulant", "bispectrum", "teager")
BRANCHES = ("cnn", *TRANSFORMS, "rhythm")


@dataclass
class HybridConfig:
    """Which branches the hybrid has, and the width of its fused features.

    Generation 1 is the network of release 1.0, which reads one lead and gives classes alone.
    """

    cnn: bool = True
    dwt: bool = True
    cumulant: bool = True
    bispectrum: bool = True
    teager: bool = True
    rhythm: bool = True
    width: int = 80
    generation: int = CURRENT_GENERATION
