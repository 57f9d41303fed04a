"""The output of a program that prints a cost after each unit of its fidelity, read as it comes."""

from hyperwoa.targets.cost_finders import LastMatch
from hyperwoa.targets.fidelity import Curve
from hyperwoa.targets.output import Output
from hyperwoa.targets.printed import Value

_LONGEST_LINE = 2**14  # bytes that are kept of its end


class UnitOutput(Output):
    """Each line that matches is a unit, on whichever stream is the first to have one."""

    def __init__(self, pattern: str, curve: Curve) -> None:
        super().__init__(pattern)
        self._curve, self._in_lines, self._line = curve, LastMatch(pattern), b""

    def add(self, chunk: bytes) -> None:
        super().add(chunk)
        *lines, self._line = (self._line[-_LONGEST_LINE:] + chunk).split(b"\n")
        for line in lines:
            self._read_line(line)

    def close(self) -> tuple[Value | None, str]:
        self._read_line(self._line)
        return super().close()

    def _read_line(self, line: bytes) -> None:
        if self._curve.points and not self.units:
            return
        text, before = self._cleaned(line[-_LONGEST_LINE:].decode(errors="replace") + "\n"), self._in_lines.found
        self._in_lines.search(text, 0, len(text))
        if (found := self._in_lines.found) and found is not before:
            self.units += 1
            if not self._curve.is_over:
                self._curve.add(found.number)
