"""What the membership router tells its caller."""

from dataclasses import dataclass

from wdm_ryu_app.membership.filters import SourceFilter


@dataclass(frozen=True, slots=True)
class FilterChanged:
    port: str
    group: str
    filter: SourceFilter | None  # None: the group is no longer wanted


@dataclass(frozen=True, slots=True)
class SendQuery:
    port: str
    frame: bytes


@dataclass(frozen=True, slots=True)
class Ignored:
    """A message, or a part of one, had no effect."""

    port: str
    reason: str  # group_limit, source_limit, record_limit, any_source_in_ssm_range, unknown_port


Event = FilterChanged | SendQuery | Ignored
