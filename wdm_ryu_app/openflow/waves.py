"""The next safe step from the entries that a stream has to those that it should have.

A wave's edits may take effect in any order, and the next wave waits for all of their barriers.
Nothing is remembered between waves, so the same steps serve a join, a repair and a restart.

1. Prepare: fill the entries behind channels that nothing lights yet. No packet reaches them.
2. Connect: from the source down, give each output its planned feed, but only a feed whose whole
   path from the source is already as planned. That path cannot contain the output, so no loop can
   form. An output that had another feed is rolled: both entries change at once, in one switch.
3. Clear: remove what the plan does not have.
"""

from collections.abc import Container
from typing import NamedTuple

from wdm_ryu_app.openflow.circuits import Circuit
from wdm_ryu_app.openflow.entries import NOTHING, Edits, Flows, Output, Slot


class Wave(NamedTuple):
    edits: Edits
    rolls: bool = False
    stalled: bool = False  # a switch that is offline lacks part of the plan


def next_wave(
    plan: Circuit, actual: Flows, online: Container[int], fibres: Container[tuple[int, Output]]
) -> Wave:
    """`fibres` holds the outputs that light a channel, as opposed to those that reach a host."""
    missing = {}
    for entry, outputs in plan.flows.items():
        present = actual.get(entry)
        if present is None or not outputs <= present:
            missing[entry] = outputs - (present or NOTHING)
    awaited = {(entry.dpid, out) for entry, outs in missing.items() for out in outs}
    possible = {entry: outs for entry, outs in missing.items() if entry.dpid in online}
    if awaited:
        feeds = {(entry.dpid, out): entry for entry, outs in actual.items() for out in outs}
        if edits := _prepare(plan, actual, possible, feeds):
            return Wave(edits)
        if (wave := _connect(plan, actual, possible, feeds)).edits:
            return wave

    edits = {}
    for entry, outputs in actual.items():
        wanted = plan.flows.get(entry)
        if wanted == outputs or entry.dpid not in online:
            continue
        keep = outputs & (wanted or NOTHING)
        if awaited:
            # Until the plan is complete, an old branch may be the one that carries the stream.
            exits = ((entry.dpid, output) for output in outputs)
            keep |= {exit[1] for exit in exits if exit in fibres or exit in awaited}
        if not keep and wanted is None:
            edits[entry] = None
        elif keep != outputs:
            edits[entry] = keep
    if not edits and not awaited:
        # An entry that only drops comes last: a switch that refuses it must not hold up clearing.
        edits.update(possible)
    return Wave(edits, stalled=bool(missing))


def difference(plan: Circuit, actual: Flows, online: Container[int]) -> Wave:
    """For entries that do not depend on each other."""
    edits: Edits = {entry: None for entry in actual if entry not in plan.flows}
    edits |= {entry: outs for entry, outs in plan.flows.items() if actual.get(entry) != outs}
    possible = {entry: outputs for entry, outputs in edits.items() if entry.dpid in online}
    return Wave(possible, stalled=len(possible) < len(edits))


def _prepare(
    plan: Circuit, actual: Flows, missing: Flows, feeds: dict[tuple[int, Output], Slot]
) -> Edits:
    edits: Edits = {}
    for entry, outputs in missing.items():
        if entry in plan.upstream:
            feeder, via = plan.upstream[entry]
            if (feeder.dpid, via) not in feeds:
                unfed = {output for output in outputs if (entry.dpid, output) not in feeds}
                if unfed:
                    edits[entry] = actual.get(entry, NOTHING) | unfed
    return edits


def _connect(
    plan: Circuit, actual: Flows, missing: Flows, feeds: dict[tuple[int, Output], Slot]
) -> Wave:
    edits: Edits = {}
    rolls = False

    def edited(entry: Slot) -> frozenset[Output]:
        return (edits[entry] if entry in edits else actual.get(entry)) or NOTHING

    for entry, outputs in missing.items():
        if not _lit_as_planned(plan, actual, entry):
            continue
        edits[entry] = edited(entry) | outputs
        for output in outputs:
            if (old := feeds.get((entry.dpid, output))) is not None:
                rest = edited(old) - {output}
                edits[old] = rest if rest or old in plan.flows else None
                rolls = True
    return Wave(edits, rolls)


def _lit_as_planned(plan: Circuit, actual: Flows, entry: Slot) -> bool:
    while entry in plan.upstream:
        entry, via = plan.upstream[entry]
        if via not in actual.get(entry, NOTHING):
            return False
    return True
