"""Every kind of event, the most serious first. The outputs, the stream and the report all read this table."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from ecgnet.results.events import Event, Span, Timeline
from ecgnet.results.finders import arrests, bradycardia, patterns
from ecgnet.results.finders.blocks import Block, blocked
from ecgnet.results.finders.episodes import Episodes
from ecgnet.results.finders.patterns import TACHYCARDIA_BPM, pattern
from ecgnet.results.protocol import Protocol


@dataclass(frozen=True)
class Kind:
    name: str  # as the outputs have it
    title: str
    definition: str  # with places for the fields of a Protocol
    find: Callable[[Timeline], list[Span]] | None  # None for a kind that only a person marks
    _: KW_ONLY
    is_serious: bool = False
    serious_below_bpm: float = 0  # for a kind that is serious only when it is this slow
    needs_rhythm: bool = False  # whether it takes a model with a rhythm output
    letter: str = ""  # the AAMI class of the beats that make it
    part_of: str | None = None  # a kind that also covers some of these events, which the report must not count twice
    form_of: str | None = None  # a kind that each of these events is too
    sized_in: Literal["beats", "time"] = "beats"
    shows_rate: bool = True
    lane: str | None = None  # its name on the report's timeline; such a kind is also in the command's one line
    colour: str = "#5c6670"
    hourly: tuple[str, float | None] | None = None  # its column's heading, and the seconds in a unit or None to count
    wfdb_note: str | None = None  # where two overlap, the more serious is the rhythm
    hold_s: float = 2.0  # a live event is over when it has not grown for this long
    is_exact: bool = False  # whether one more beat would undo it, so that a stream must wait before telling

    def defined_by(self, protocol: Protocol) -> str:
        return self.definition.format(**vars(protocol))

    def is_serious_at(self, rate_bpm: float | None) -> bool:
        return self.is_serious or (rate_bpm is not None and rate_bpm < self.serious_below_bpm)


VENTRICULAR_FIBRILLATION = Kind(
    "ventricular_fibrillation",
    "Ventricular fibrillation or flutter",
    "no distinct beats; artefact can look the same",
    arrests.ventricular_fibrillations,
    is_serious=True,
    sized_in="time",
    lane="VF",
    colour="#a3001b",
    hourly=("VF, s", 1),
)
VENTRICULAR_TACHYCARDIA = Kind(
    "ventricular_tachycardia",
    "Ventricular tachycardia",
    f"three or more V beats at {TACHYCARDIA_BPM} bpm or more",
    patterns.ventricular_tachycardias,
    letter="V",
    is_serious=True,
    lane="VT",
    colour="#c24a00",
    hourly=("VT", None),
    wfdb_note="(VT",
)
UNDETERMINED_TACHYCARDIA = Kind(
    "undetermined_tachycardia",
    "Tachycardia of undetermined origin",
    f"{patterns.FEWEST_UNDETERMINED} or more beats at {TACHYCARDIA_BPM} bpm or more that may be ventricular or "
    "supraventricular; they are counted as neither",
    patterns.undetermined_tachycardias,
    is_serious=True,
    lane="VT or SVT",
    colour="#8a5a9e",
)
PAUSE = Kind(
    "pause",
    "Pause",
    "{pause_s:g} s or more without a beat",
    arrests.pauses,
    is_serious=True,
    sized_in="time",
    lane="pause",
    colour="#1b1f24",
    hourly=("Pauses", None),
)
ATRIAL_FIBRILLATION = Kind(
    "atrial_fibrillation",
    "Atrial fibrillation or flutter",
    "by the intervals and the atrial waves",
    Episodes(rhythm="atrial_fibrillation", fewest_beats=10, change_cost=12, fills_a_clip=True),
    is_serious=True,
    needs_rhythm=True,
    sized_in="time",
    lane="AF",
    colour="#0072b2",
    hourly=("AF, min", 60),
    wfdb_note="(AFIB",
    hold_s=10,
)
ATRIAL_FLUTTER = Kind(
    "atrial_flutter",
    "Atrial flutter",
    "marked by a person",
    None,
    is_serious=True,
    sized_in="time",
    lane="flutter",
    colour="#4b4fb8",
    wfdb_note="(AFL",
)
AV_BLOCK = Kind(
    "av_block",
    "Atrioventricular block",
    "marked by a person",
    None,
    is_serious=True,
    sized_in="time",
    lane="AV block",
    colour="#7a5200",
)
BRADYCARDIA = Kind(
    "bradycardia",
    "Bradycardia",
    f"under {{slow_bpm:g}} bpm for {bradycardia.SHORTEST_S} s or more; "
    f"an episode spans breaks of up to {bradycardia.MERGED_S // 60} min",
    bradycardia.bradycardias,
    serious_below_bpm=bradycardia.EXTREME_BPM,
    sized_in="time",
    lane="slow",
    wfdb_note="(SBR",
    hold_s=60,
)
POLYMORPHIC_TACHYCARDIA = Kind(
    "polymorphic_ventricular_tachycardia",
    "Polymorphic ventricular tachycardia",
    "those of the tachycardias in which no shape has over half of the beats",
    patterns.polymorphic_tachycardias,
    form_of=VENTRICULAR_TACHYCARDIA.name,
)
BLOCKS = {
    block: Kind(
        f"{side}_bundle_branch_block".strip("_"),
        f"{side} bundle branch block".strip().capitalize(),
        f"conducted beats with {sign}",
        blocked(block),
        sized_in="time",
        shows_rate=False,
        lane=lane,
        colour="#2e7d5b",
        hold_s=10,
    )
    for block, side, lane, sign in (
        (Block.LEFT, "left", "LBBB", "a wide QRS of that shape"),
        (Block.RIGHT, "right", "RBBB", "a wide QRS of that shape"),
        (Block.SIDE_UNKNOWN, "", "BBB", "a wide QRS; these leads do not tell the side"),
    )
}
_ROWS = (
    VENTRICULAR_FIBRILLATION,
    VENTRICULAR_TACHYCARDIA,
    UNDETERMINED_TACHYCARDIA,
    PAUSE,
    AV_BLOCK,
    ATRIAL_FIBRILLATION,
    ATRIAL_FLUTTER,
    POLYMORPHIC_TACHYCARDIA,
    Kind(
        "supraventricular_tachycardia",
        "Supraventricular tachycardia",
        f"three or more S beats at {TACHYCARDIA_BPM} bpm or more",
        patterns.supraventricular_tachycardias,
        letter="S",
        lane="SVT",
        colour="#3a9bd5",
        wfdb_note="(SVTA",
    ),
    BRADYCARDIA,
    Kind(
        "ventricular_run",
        "Slower ventricular run",
        f"three or more V beats at under {TACHYCARDIA_BPM} bpm",
        pattern(patterns.VENTRICULAR_RUN),
        letter="V",
        part_of=VENTRICULAR_TACHYCARDIA.name,
    ),
    Kind(
        "supraventricular_run",
        "Slower supraventricular run",
        f"three or more S beats at under {TACHYCARDIA_BPM} bpm",
        pattern(patterns.SUPRAVENTRICULAR_RUN),
        letter="S",
        part_of="supraventricular_tachycardia",
    ),
    Kind(
        "ventricular_couplet",
        "Ventricular couplet",
        "exactly two V beats in a row",
        pattern("(?<!V)VV(?!V)"),
        letter="V",
        shows_rate=False,
        is_exact=True,
    ),
    Kind(
        "ventricular_bigeminy",
        "Ventricular bigeminy",
        "three or more single V beats, with one N between each two",
        pattern("(?<!V)V(?:NV(?!V)){2,}"),
        letter="V",
        hold_s=4,
    ),
    Kind(
        "ventricular_trigeminy",
        "Ventricular trigeminy",
        "three or more single V beats, with two N between each two",
        pattern("(?<!V)V(?:NNV(?!V)){2,}"),
        letter="V",
        wfdb_note="(T",
        hold_s=6,
    ),
    Kind(
        "paced",
        "Paced rhythm",
        "three or more paced beats",
        Episodes(rhythm="paced", fewest_beats=3, change_cost=4),
        needs_rhythm=True,
        sized_in="time",
        lane="paced",
        colour="#a04a86",
        wfdb_note="(P",
        hold_s=10,
    ),
    *BLOCKS.values(),
)
KINDS = {kind.name: kind for kind in _ROWS}


def not_assessed(rhythms: Collection[str] | None) -> list[str]:
    """The kinds that were not looked for, by a model that gives these rhythms."""
    return [name for name, kind in KINDS.items() if kind.needs_rhythm and name not in (rhythms or ())]


def in_words(names: Collection[str]) -> str:
    """Of kinds that were not assessed."""
    return " and ".join("pacing" if name == "paced" else name.replace("_", " ") for name in names)


def find_events(line: Timeline) -> list[Event]:
    """In time order."""
    skipped = not_assessed(line.rhythm) if line.is_plausible else KINDS
    return sorted(
        Event(span.start_s, span.stop_s, name, span.beats, span.rate_bpm)
        for name, kind in KINDS.items()
        if name not in skipped and kind.find
        for span in kind.find(line)
    )
