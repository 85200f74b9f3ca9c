"""Reads and writes one switch's entries: as action lists or groups, plainly or in bundles."""

from collections.abc import Callable, Iterable
from ipaddress import ip_address
from typing import Any, NamedTuple

from wdm_ryu_app.openflow.actions import decode_actions, encode_actions
from wdm_ryu_app.openflow.connection import Answers, Connection
from wdm_ryu_app.openflow.entries import (
    COOKIE,
    COOKIE_MASK,
    UNEXPECTED,
    Match,
    Output,
    Outputs,
    Reading,
    Slot,
    is_stream,
)
from wdm_ryu_app.openflow.framework import ofp, parser
from wdm_ryu_app.openflow.ports import Ports, UnknownPortError
from wdm_ryu_app.openflow.reconciler import Change
from wdm_ryu_app.topology.model import SwitchSettings

# Groups have no cookie, so ours are known by their IDs.
GROUP_IDS = range(0x57D00000, 0x57E00000)

_WHOLE_COOKIE = (1 << 64) - 1
_BUNDLE_ID = 0x57D
_BUNDLE_FLAGS = ofp.ONF_BF_ATOMIC | ofp.ONF_BF_ORDERED


class _Edit(NamedTuple):
    entry: Slot
    group: int | None  # the new group that the entry points to
    messages: list[Any]  # an error in any of these means that the edit did not happen


class Switch:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.dpid: int = connection.datapath.id
        self.ports = Ports(connection.datapath.ports.values())
        self.settings = SwitchSettings()
        self.has_bundles: bool | None = None  # what the switch answered, once asked
        self._datapath = connection.datapath
        self._groups: dict[Slot, int] | None = None  # None until the first reading
        self._last_group = GROUP_IDS[-1]

    def packet_out(self, outputs: Iterable[Output], frames: Iterable[bytes]) -> None:
        try:
            actions = encode_actions(outputs, (), self.ports.number)
        except UnknownPortError:
            return  # the port has just gone, and the port status that says so is on its way
        buffer, in_port = ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER
        self.connection.send(
            parser.OFPPacketOut(self._datapath, buffer, in_port, actions, frame) for frame in frames
        )

    def read(self, done: Callable[[dict[Slot, Reading] | str], None]) -> None:
        """Fetches our entries from every table. `done` gets them, or the switch's error."""
        flows = parser.OFPFlowStatsRequest(self._datapath, cookie=COOKIE, cookie_mask=COOKIE_MASK)
        groups = parser.OFPGroupDescStatsRequest(self._datapath)
        messages = [flows]
        if self._groups is None or self._groups or self.settings.replication == "group":
            messages.append(groups)
        trial = []
        if self.settings.bundles is None and self.has_bundles is None:
            trial = [self._bundle(ofp.ONF_BCT_OPEN_REQUEST)]
            messages += [*trial, self._bundle(ofp.ONF_BCT_DISCARD_REQUEST)]

        def answered(answers: Answers) -> None:
            if trial:
                self.has_bundles = trial[0].xid not in answers.errors
            if flows.xid in answers.errors:
                done(answers.errors[flows.xid])
            else:
                replies = answers.replies
                done(self._decode(replies.get(flows.xid, []), replies.get(groups.xid, [])))

        self.connection.request(messages, answered)

    def install(
        self, changes: list[Change], done: Callable[[Change, dict[Slot, str]], None]
    ) -> None:
        """Sends them behind one barrier. `done` gets each change with its rejected entries."""
        group_mods: list[Any] = []
        flow_mods: list[Any] = []
        sent = [(change, *self._encode(change, group_mods, flow_mods)) for change in changes]
        if group_mods:
            group_mods.append(parser.OFPBarrierRequest(self._datapath))

        def answered(answers: Answers) -> None:
            for change, edits, errors in sent:
                for edit in edits:
                    failed = [m.xid for m in edit.messages if m.xid in answers.errors]
                    if failed:
                        errors[edit.entry] = answers.errors[failed[0]]
                    self._swap_group(edit, applied=not failed)
                done(change, errors)

        self.connection.request(group_mods + flow_mods, answered)

    def _encode(
        self, change: Change, group_mods: list[Any], flow_mods: list[Any]
    ) -> tuple[list[_Edit], dict[Slot, str]]:
        bundled = change.atomic and (
            self.has_bundles if self.settings.bundles is None else self.settings.bundles
        )
        frame = []
        if bundled:
            frame = [
                self._bundle(ofp.ONF_BCT_OPEN_REQUEST),
                self._bundle(ofp.ONF_BCT_COMMIT_REQUEST),
            ]
        edits, errors = [], {}
        flow_mods += frame[:1]
        for entry, outputs in change.edits.items():
            try:
                group_mod = None
                if outputs and is_stream(change.cookie) and self.settings.replication == "group":
                    group_mod = self._new_group(entry, outputs)
                group = group_mod.group_id if group_mod else None
                flow_mod = self._flow_mod(change.cookie, entry, outputs, group)
            except UnknownPortError as error:
                errors[entry] = str(error)
                continue
            if bundled:
                flow_mod = parser.ONFBundleAddMsg(
                    self._datapath, _BUNDLE_ID, _BUNDLE_FLAGS, flow_mod, []
                )
            needed = [group_mod] if group_mod else []
            group_mods += needed
            flow_mods.append(flow_mod)
            edits.append(_Edit(entry, group, [*needed, flow_mod, *frame]))
        flow_mods += frame[1:]
        return edits, errors

    def _flow_mod(
        self, cookie: int, entry: Slot, outputs: Outputs | None, group: int | None
    ) -> Any:
        fields: dict[str, Any] = dict(entry.match)
        if "in_port" in fields:
            fields["in_port"] = self.ports.number(fields["in_port"])
        message = parser.OFPFlowMod(
            self._datapath,
            cookie,
            table_id=entry.table,
            priority=entry.priority,
            out_port=ofp.OFPP_ANY,
            out_group=ofp.OFPG_ANY,
            match=parser.OFPMatch(**fields),
        )
        if outputs is None:
            message.command, message.cookie_mask = ofp.OFPFC_DELETE_STRICT, _WHOLE_COOKIE
            return message
        # An add replaces the entry in its slot in one step, and keeps its counters.
        message.flags = ofp.OFPFF_SEND_FLOW_REM
        if outputs:
            actions = (
                [parser.OFPActionGroup(group)]
                if group is not None
                else encode_actions(outputs, entry.match, self.ports.number)
            )
            message.instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
        return message

    def _new_group(self, entry: Slot, outputs: Outputs) -> Any:
        """Groups are replaced, never modified, so that the flow entry is the only thing to flip."""
        buckets = [
            parser.OFPBucket(actions=encode_actions([output], entry.match, self.ports.number))
            for output in sorted(outputs, key=str)
        ]
        taken = (self._groups or {}).values()
        while True:
            self._last_group = GROUP_IDS[(self._last_group - GROUP_IDS[0] + 1) % len(GROUP_IDS)]
            if self._last_group not in taken:
                return parser.OFPGroupMod(
                    self._datapath, ofp.OFPGC_ADD, ofp.OFPGT_ALL, self._last_group, buckets
                )

    def _swap_group(self, edit: _Edit, *, applied: bool) -> None:
        spare = edit.group
        if applied and self._groups is not None:
            spare = self._groups.pop(edit.entry, None)
            if edit.group is not None:
                self._groups[edit.entry] = edit.group
        if spare is not None:
            self._delete_groups([spare])

    def _delete_groups(self, groups: Iterable[int]) -> None:
        delete, kind = ofp.OFPGC_DELETE, ofp.OFPGT_ALL
        self.connection.send(parser.OFPGroupMod(self._datapath, delete, kind, g) for g in groups)

    def _bundle(self, kind: int) -> Any:
        return parser.ONFBundleCtrlMsg(self._datapath, _BUNDLE_ID, kind, _BUNDLE_FLAGS, [])

    def _decode(self, flows: list[Any], descriptions: list[Any]) -> dict[Slot, Reading]:
        groups = {d.group_id: d for d in descriptions if d.group_id in GROUP_IDS}
        if self._groups is None:
            self._last_group = max(groups, default=self._last_group)
        self._groups = {}
        readings = {}
        for flow in flows:
            if flow.cookie & COOKIE_MASK != COOKIE:
                continue  # some switches ignore the cookie in the request
            entry = Slot(self.dpid, flow.table_id, flow.priority, self.decode_match(flow.match))
            lists = [i.actions for i in flow.instructions if i.type == ofp.OFPIT_APPLY_ACTIONS]
            odd = len(lists) < len(flow.instructions) or flow.idle_timeout or flow.hard_timeout
            actions = lists[0] if lists else []
            group = groups.get(getattr(actions[0], "group_id", None)) if len(actions) == 1 else None
            if group is not None:
                self._groups[entry] = group.group_id
                lists = [bucket.actions for bucket in group.buckets]
                odd |= group.type != ofp.OFPGT_ALL
            if actions and is_stream(flow.cookie):
                odd |= (group is not None) != (self.settings.replication == "group")
            outputs = [o for a in lists for o in decode_actions(a, entry.match, self.ports.label)]
            if odd or len(set(outputs)) < len(outputs):
                outputs.append(UNEXPECTED)
            readings[entry] = Reading(flow.cookie, frozenset(outputs), flow.packet_count)
        if unused := groups.keys() - self._groups.values():
            self._delete_groups(sorted(unused))
        return readings

    def decode_match(self, found: Any) -> Match:
        fields = dict(found.items())
        if "in_port" in fields:
            fields["in_port"] = self.ports.label(fields["in_port"])
        for name in ("ipv6_src", "ipv6_dst"):
            if isinstance(fields.get(name), str):
                fields[name] = str(ip_address(fields[name]))
        return tuple(sorted(fields.items()))
