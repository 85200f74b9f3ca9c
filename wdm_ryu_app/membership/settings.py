"""The timers, limits and addresses of the membership router."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

from wdm_ryu_app.errors import WdmError

# The bounds on times are the least and the most that an IGMPv3 query can express.
_RANGES = {
    "query_interval_s": (0.1, 31744),
    "query_response_s": (0.1, 3174.4),
    "last_member_interval_s": (0.1, 3174.4),
    "robustness": (1, 255),
    "max_groups_per_port": (1, 1_000_000),
    "max_sources_per_port": (1, 1_000_000),
}


@dataclass(frozen=True)
class MembershipSettings:
    query_interval_s: float = 125
    query_response_s: float = 10
    last_member_interval_s: float = 1
    robustness: int = 2
    max_groups_per_port: int = 1024
    max_sources_per_port: int = 4096
    # Both pass any host's reverse-path filter, and lose the election to any real router.
    querier_ip: str = "0.0.0.0"
    querier_ip6: str = "fe80::ffff:ffff:ffff:ffff"
    strict_ssm: bool = False  # refuse any-source joins in the source-specific ranges

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise WdmError(f"{name} must be from {least} to {most}, not {value}")
        if self.query_response_s >= self.query_interval_s:
            raise WdmError(
                f"query_response_s ({self.query_response_s}) must be less than"
                f" query_interval_s ({self.query_interval_s})"
            )
        try:
            ip, ip6 = IPv4Address(self.querier_ip), IPv6Address(self.querier_ip6)
        except ValueError as error:
            raise WdmError(
                f"querier_ip must be an IPv4 address and querier_ip6 an IPv6 address: {error}"
            ) from None
        if ip.is_multicast or ip.is_loopback or ip.is_reserved:
            raise WdmError(f"querier_ip must be a unicast address or 0.0.0.0, not {ip}")
        if not ip6.is_link_local:
            raise WdmError(f"querier_ip6 must be link-local, or hosts ignore it; {ip6} is not")
