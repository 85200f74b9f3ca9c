"""The transitions of RFC 3376 section 6.4 and RFC 3810 section 7.4, seen from outside."""

import pytest

from tests.membership.bench import (
    ALLOW,
    BLOCK,
    IPV4,
    IS_EX,
    IS_IN,
    MEMBERSHIP_S,
    TO_EX,
    TO_IN,
    Bench,
)
from wdm_ryu_app.membership.packets import Version

# The port starts in INCLUDE(ab), or in EXCLUDE(X=ab, Y=cd). Later a record lists b, d and e.
# "+ab" stands for a filter that includes a and b, "-ab" for one that excludes them.
TABLE = [
    # start    record asked       at once  unanswered  when the first timers end
    ("include", IS_IN, [],         "+abde", "+abde",    "+bde"),
    ("include", ALLOW, [],         "+abde", "+abde",    "+bde"),
    ("include", IS_EX, [],         "-de",   "-de",      "-bde"),
    ("include", TO_EX, ["b"],      "-de",   "-bde",     "-bde"),
    ("include", TO_IN, ["a"],      "+abde", "+bde",     "+bde"),
    ("include", BLOCK, ["b"],      "+ab",   "+a",       None),
    ("exclude", IS_IN, [],         "-c",    "-c",       "+bde"),
    ("exclude", ALLOW, [],         "-c",    "-c",       "+bde"),
    ("exclude", IS_EX, [],         "-d",    "-d",       "-bd"),
    ("exclude", TO_EX, ["be"],     "-d",    "-bde",     "-bde"),
    ("exclude", TO_IN, ["", "a"],  "-c",    "+bde",     "+bde"),
    ("exclude", BLOCK, ["be"],     "-cd",   "-bcde",    None),
]  # fmt: skip
each_row = pytest.mark.parametrize("row", TABLE, ids=lambda row: f"{row[0]}-{row[1].name}")


def read(family, text):
    return text and (family.include if text[0] == "+" else family.exclude)(text[1:])


def after_record(family, start, kind, shared):
    bench = Bench(family, shared=shared)
    if start == "exclude":
        bench.report(IS_EX, "cd")
    bench.report(IS_IN, "ab")
    bench.run_until(100)
    bench.report(kind, "bde")
    return bench


@each_row
def test_a_shared_port_follows_the_rfc(family, row):
    start, kind, asked, at_once, unanswered, later = row
    bench = after_record(family, start, kind, shared=True)
    bench.run_until(101.9)
    assert bench.filter == read(family, at_once)
    bench.run_until(102)
    assert bench.filter == read(family, unanswered)
    bench.run_until(MEMBERSHIP_S - 0.1)
    assert bench.filter == read(family, unanswered)
    bench.run_until(MEMBERSHIP_S)
    assert bench.filter == read(family, later)
    bench.run_until(100 + MEMBERSHIP_S)
    assert bench.filter is None
    assert bench.specific_queries == [
        (time, family.named(letters), False) for time in (100, 101) for letters in asked
    ]


@each_row
def test_a_lone_host_does_not_wait_for_answers(family, row):
    start, kind, asked, _, unanswered, _ = row
    bench = after_record(family, start, kind, shared=False)
    assert bench.filter == read(family, unanswered)
    bench.run_until(110)
    assert bench.specific_queries == [(100, family.named(letters), False) for letters in asked]


def test_an_answer_keeps_the_group_and_sets_the_s_flag(family):
    bench = Bench(family, shared=True)
    bench.report(TO_EX)
    bench.report(TO_IN)
    assert bench.report(TO_IN) == []  # hosts repeat themselves
    bench.report(IS_EX, host=2)
    bench.run_until(10)
    assert bench.filter == family.exclude()
    assert bench.specific_queries == [(0, set(), False), (1, set(), True)]


def test_answered_and_unanswered_sources_are_asked_apart(family):
    bench = Bench(family, shared=True)
    bench.report(ALLOW, "ab")
    bench.report(BLOCK, "ab")
    bench.report(IS_IN, "a", host=2)
    bench.run_until(10)
    assert bench.filter == family.include("a")
    assert bench.specific_queries[1:] == [
        (1, family.named("a"), True),
        (1, family.named("b"), False),
    ]


def test_many_sources_are_asked_in_several_queries(family):
    bench = Bench(family)
    letters = "".join(map(chr, range(1, 201)))
    bench.report(ALLOW, letters)
    bench.report(TO_IN)
    asked = [source for _, sources, _ in bench.specific_queries for source in sources]
    assert sorted(asked) == sorted(family.named(letters))


@pytest.mark.parametrize("kind", [BLOCK, TO_EX])
def test_no_source_is_blocked_while_an_older_host_listens(family, kind):
    bench = Bench(family, shared=True)
    bench.report(IS_EX, version=Version.IGMP_V2)
    bench.report(kind, "a", host=2)
    bench.run_until(200)
    assert bench.filter == family.exclude()
    bench.report(IS_EX, host=2)
    bench.run_until(MEMBERSHIP_S)
    bench.report(kind, "a", host=2)
    bench.run_until(MEMBERSHIP_S + 2)
    assert bench.filter == family.exclude("a")


@pytest.mark.parametrize("version", [Version.IGMP_V2, Version.IGMP_V3])
def test_leaves_are_ignored_while_an_igmpv1_host_listens(version):
    bench = Bench(IPV4)
    bench.report(IS_EX, version=Version.IGMP_V1)
    assert bench.report(TO_IN, host=2, version=version) == []
    bench.run_until(MEMBERSHIP_S - 1)
    assert bench.filter == IPV4.exclude()


def test_a_lone_host_that_changes_version_can_leave():
    bench = Bench(IPV4)
    bench.report(IS_EX, version=Version.IGMP_V1)
    bench.report(TO_IN)
    assert bench.filter is None


@pytest.mark.parametrize(("shared", "wait_s"), [(False, 0), (True, 2)])
def test_an_older_host_leaves(family, shared, wait_s):
    bench = Bench(family, shared=shared)
    bench.report(IS_EX, version=Version.IGMP_V2)
    assert bench.filter == family.exclude()
    bench.report(TO_IN, version=Version.IGMP_V2)
    bench.run_until(wait_s)
    assert bench.filter is None
