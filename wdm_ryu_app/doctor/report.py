"""What the doctor found."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Check = Literal["switch", "port", "feature", "cable"]


@dataclass(frozen=True)
class Problem:
    check: Check
    where: str
    expected: str
    found: str


@dataclass
class Report:
    network: str
    checked: dict[Check, int] = field(
        default_factory=lambda: {"switch": 0, "port": 0, "feature": 0, "cable": 0}
    )
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, and no fault

    def record(self, check: Check, where: str, expected: str, fault: str | None) -> None:
        """Counts one check, which has passed if there is no `fault`."""
        self.checked[check] += 1
        if fault is not None:
            self.problems.append(Problem(check, where, expected, fault))

    def to_dict(self) -> dict[str, Any]:
        return {"ok": not self.problems, **asdict(self)}
