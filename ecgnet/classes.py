"""Label sets: which WFDB beat symbols make up each class."""

from collections.abc import Mapping

import numpy as np

from ecgnet.errors import InputError

LabelSet = Mapping[str, str]

BEAT_SYMBOLS = "NLRejBAaJSnVErF/fQ?"
AAMI = {"N": "NLRejB", "S": "AaJSn", "V": "VEr", "F": "F", "Q": "/fQ?"}
# The EC57 standard counts escape beats as supraventricular; de Chazal counts them as normal.
AAMI_EC57 = {**AAMI, "N": "NLRB", "S": "AaJSnej"}
UNCLASSED = -1


def check_label_set(classes: LabelSet) -> None:
    symbols = "".join(classes.values())
    if len(classes) < 2 or not all(classes.values()):
        raise InputError("classes needs at least two classes, each with its WFDB symbols, such as V: VE")
    for name in classes:
        if not (name.isascii() and name.isidentifier()):
            raise InputError(f"the class name {name!r} is not a plain word; use letters, digits and _")
    for symbol in symbols:
        if symbol not in BEAT_SYMBOLS:
            raise InputError(f"{symbol!r} in classes is no WFDB beat symbol; choose from {BEAT_SYMBOLS}")
        if symbols.count(symbol) > 1:
            raise InputError(f"the symbol {symbol!r} is in classes twice; keep it in one class")


def class_indices(symbols: np.ndarray, classes: LabelSet) -> np.ndarray:
    """The index of each symbol's class, or ``UNCLASSED``."""
    indices = np.full(len(symbols), UNCLASSED)
    for index, members in enumerate(classes.values()):
        indices[np.isin(symbols, list(members))] = index
    return indices


def aami_class(symbols: str) -> str:
    """The AAMI class of the first symbol of a class."""
    return next(name for name, members in AAMI.items() if symbols[0] in members)


def aami_classes(classes: LabelSet) -> list[str]:
    return [aami_class(symbols) for symbols in classes.values()]


def symbol_of(name: str, symbols: str) -> str:
    """The WFDB symbol that stands for a class."""
    return name if name in set(symbols) else symbols[0]


def usual_class(classes: LabelSet) -> int | None:
    """The index of the class of normal beats, wherever it is listed."""
    with_normal = [index for index, symbols in enumerate(classes.values()) if "N" in symbols]
    like_normal = [index for index, letter in enumerate(aami_classes(classes)) if letter == "N"]
    return next(iter(with_normal + like_normal), None)
