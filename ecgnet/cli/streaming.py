"""``ecgnet stream``: samples on standard input, beats on standard output."""

import json
import sys
from collections.abc import Iterable
from dataclasses import asdict

from ecgnet.cli.messages import say
from ecgnet.inference.stream import HOP_S, LiveLabeller
from ecgnet.io.text.lines import SampleLines
from ecgnet.results import writers
from ecgnet.results.beats import Beats
from ecgnet.results.kinds import in_words, not_assessed
from ecgnet.results.live import Change, EventWatcher


class _Printer:
    def __init__(self, nothing: Beats, as_json: bool) -> None:
        self.as_json = as_json
        self.watcher = EventWatcher()
        self._reasons: set[str] = set()
        self._until_s = 0.0
        if skipped := not_assessed(nothing.rhythm):
            say(f"warning: {in_words(skipped)} not assessed by this model")
        if not as_json:
            self._print(next(writers.beats_csv(nothing)).decode().splitlines())

    @staticmethod
    def _print(lines: Iterable[str]) -> None:
        for line in lines:
            print(line, flush=True)

    def _report(self, kind: str, change: str, time_s: float, details: dict[str, object]) -> None:
        if self.as_json:
            self._print([json.dumps({"event": kind, "change": change, **details})])
        else:
            say(f"event: {kind} {change} at {time_s:.2f} s")

    def events(self, changes: Iterable[Change]) -> None:
        for change, event in changes:
            details = {key: value for key, value in asdict(event).items() if key != "kind"}
            self._report(event.kind, change, event.start_s if change == "begins" else event.stop_s, details)

    def _unreadable(self, beats: Beats) -> None:
        """Silence must not be taken for a quiet heart."""
        for start_s, stop_s, reason in beats.unreadable:
            if reason not in self._reasons:
                self._report("unreadable", "begins", start_s, {"start_s": start_s, "reason": reason})
            self._reasons.add(reason)
            self._until_s = stop_s
        if self._reasons and beats.duration_s > self._until_s + 1e-6:
            self._report("unreadable", "ends", self._until_s, {"stop_s": self._until_s})
            self._reasons.clear()

    def beats(self, beats: Beats) -> None:
        if self.as_json:
            self._print(json.dumps(row) for block in writers.beat_rows(beats) for row in block)
        else:
            self._print(b"".join(writers.beats_csv(beats)).decode().splitlines()[1:])
        self._unreadable(beats)
        self.events(self.watcher.update(beats))


def run_stream(live: LiveLabeller, as_json: bool) -> None:
    samples = SampleLines(sys.stdin.buffer, lambda message: say(f"warning: {message}"))  # type: ignore[arg-type]
    printer = _Printer(live.push([]), as_json)
    hop = round(HOP_S * live.fs)
    try:
        for block in samples.blocks():
            # At most a hop at a time, so that the events do not depend on how the input was buffered.
            for start in range(0, len(block), hop):
                printer.beats(live.push(block[start : start + hop]))
    except KeyboardInterrupt:
        pass
    printer.beats(live.close())
    printer.events(printer.watcher.close())
    if samples.bad > 1:
        say(f"warning: {samples.bad} of {samples.count} lines could not be read")
