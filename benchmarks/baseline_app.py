"""The least that a Ryu app can do: on a join it sends the entries of a path it already has.

It routes nothing and confirms nothing. `benchmarks.testbed` measures against it.
"""

import os

from ryu.base.app_manager import RyuApp
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

import wdm_ryu_app as wdm
from mininet_scenarios.frames import IGMP, IPV4, TO_EXCLUDE, UDP

SOURCE = "h1"
FIRST_RECORD = 14 + 24 + 8  # after the Ethernet, IP and IGMPv3 headers
TAG = ofp.OFPVID_PRESENT | 1  # every path is on wavelength 1


class Baseline(RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.network = wdm.load_topology(os.environ["WDM_TOPOLOGY"])
        self.switches = {}
        self.messages = {}  # by the host's (datapath ID, port), then by whether it joins
        self.member = None

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        switch = self.switches[event.msg.datapath_id] = event.msg.datapath
        to_controller = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
        switch.send(flow_mod(switch, {"eth_type": IPV4, "ip_proto": IGMP}, [to_controller]))
        if len(self.switches) == len(self.network.nodes):
            self.prepare_messages()
            self.logger.info("all %d switches are ready", len(self.switches))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_report(self, event):
        packet = event.msg
        joins = packet.data[FIRST_RECORD] == TO_EXCLUDE
        place = packet.datapath.id, packet.match["in_port"]
        if joins:
            self.member = place
        elif place != self.member:
            return  # hosts repeat their leaves, which would take the next host's path down
        for switch, message in self.messages[place][joins]:
            switch.send(message)

    def prepare_messages(self):
        for host in self.network.hosts.values():
            if host.name == SOURCE:
                continue
            add, delete = [], []
            for node, match, actions in reversed(list(self.path_to(host))):
                switch = self.switches[self.network.nodes[node].dpid]
                add.append((switch, flow_mod(switch, match, actions)))
                delete.append((switch, flow_mod(switch, match, [], ofp.OFPFC_DELETE_STRICT)))
            place = self.network.nodes[host.node].dpid, host.port
            self.messages[place] = {True: add, False: delete}

    def path_to(self, host):
        source = self.network.hosts[SOURCE]
        match = {"in_port": source.port, "eth_type": IPV4, "ip_proto": UDP}
        actions = [parser.OFPActionPushVlan(), parser.OFPActionSetField(vlan_vid=TAG)]
        for fibre, _, _ in wdm.plan(self.network, source.node, [host.node]).hops:
            yield fibre.tail, match, [*actions, parser.OFPActionOutput(fibre.tail_ports[1])]
            match, actions = {"in_port": fibre.head_ports[1], "vlan_vid": TAG}, []
        yield host.node, match, [parser.OFPActionPopVlan(), parser.OFPActionOutput(host.port)]


def flow_mod(switch, match, actions, command=ofp.OFPFC_ADD):
    message = parser.OFPFlowMod(
        switch,
        command=command,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(**match),
        instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
    )
    message.serialize()
    return bytes(message.buf)
