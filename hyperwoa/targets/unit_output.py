"""The output of a program that prints a cost after each unit of its fidelity, read as it comes."""

from typing import Any

from hyperwoa.fidelity import Curve, Fidelity, Threshold
from hyperwoa.targets.cost_finders import LastMatch
from hyperwoa.targets.output import Output
from hyperwoa.targets.printed import Value

_LONGEST_LINE = 2**14  # bytes that are kept of its end


class UnitOutput(Output):
    """One stream, in which each line that matches is a unit."""

    def __init__(self, pattern: str, curve: Curve) -> None:
        super().__init__(pattern)
        self.curve, self.units = curve, 0  # units are counted even after the curve is over
        self._in_lines, self._line = LastMatch(pattern), b""

    def add(self, chunk: bytes) -> None:
        super().add(chunk)
        *lines, self._line = (self._line[-_LONGEST_LINE:] + chunk).split(b"\n")
        for line in lines:
            self._read_line(line)

    def close(self) -> tuple[Value | None, str]:
        self._read_line(self._line)
        return super().close()

    def _read_line(self, line: bytes) -> None:
        text, before = self._cleaned(line[-_LONGEST_LINE:].decode(errors="replace") + "\n"), self._in_lines.found
        self._in_lines.search(text, 0, len(text))
        if (found := self._in_lines.found) and found is not before:
            self.units += 1
            if not self.curve.is_over:
                self.curve.add(found.number)


class UnitStreams:
    """Standard output and error. The one with more units counts, since the other may have a summary that matches."""

    def __init__(self, pattern: str, fidelity: list[Any], thresholds: list[list[float]], maximize: bool) -> None:
        given = Fidelity(*fidelity), [Threshold(*pair) for pair in thresholds], maximize
        self.outputs = UnitOutput(pattern, Curve(*given)), UnitOutput(pattern, Curve(*given))
        self._behind: UnitOutput | None = None  # once it has stopped the program, the choice stands

    @property
    def _chosen(self) -> UnitOutput:
        return self._behind or max(self.outputs, key=lambda output: output.units)

    def is_behind(self) -> bool:
        self._behind = self._chosen if self._chosen.curve.is_behind else None
        return self._behind is not None

    def answer(self) -> dict[str, Any]:
        return {"points": self._chosen.curve.points, "units": self._chosen.units}
