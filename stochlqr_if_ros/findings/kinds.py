"""A finding, the kind of fault that it reports, and the register of those kinds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    rules_out_gain: bool = False

    def about(self, subject: str) -> "Finding":
        return replace(self, text=f"{subject}: {self.text}")

    def decisive(self, rules_out_gain: bool = True) -> "Finding":
        return replace(self, rules_out_gain=rules_out_gain)


@dataclass(frozen=True)
class Fault:
    """A kind of finding. Call it with the values of its blanks."""

    code: str
    sentence: str
    remedy: str
    says_remedy: bool  # If not, only the manual gives it.

    @property
    def wording(self) -> str:
        return f"{self.sentence}; {self.remedy}" if self.says_remedy else self.sentence

    def __call__(self, **values: object) -> Finding:
        return Finding(self.code, self.wording.format(**values))


FAULTS: dict[str, Fault] = {}


def define(code: str, sentence: str, remedy: str, says_remedy: bool = True) -> Fault:
    assert code not in FAULTS
    FAULTS[code] = Fault(code, sentence, remedy, says_remedy)
    return FAULTS[code]


def as_data(found: Iterable[Finding]) -> dict[str, list[object]]:
    """The two keys under which every JSON output gives them."""
    listed = list(found)
    return {
        "warnings": [finding.text for finding in listed],
        "findings": [{"code": finding.code, "text": finding.text} for finding in listed],
    }


def ruled_out_by(found: Iterable[Finding]) -> str:
    return "; also ".join(finding.text for finding in found if finding.rules_out_gain)


def each_once(found: Iterable[Finding]) -> list[Finding]:
    """For a person to read. One that is said of several logs names the first, with a count."""
    alike: dict[tuple[str, str], dict[str, None]] = {}
    for finding in found:
        alike.setdefault((finding.code, finding.text.partition(": ")[2] or finding.text), {})[
            finding.text
        ] = None
    merged = []
    for (code, _), (first, *others) in alike.items():
        subject, _, rest = first.partition(": ")
        merged.append(
            Finding(code, f"{subject} and {len(others)} more: {rest}" if others else first)
        )
    return merged
