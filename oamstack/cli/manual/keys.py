"""What each key of the configuration means, for oamstack.toml(5). A test fails for a key that is missing here.

Leave out the default and the range: the page takes those from the key's declaration.
"""

MATCH = """
The ports of this block: a list of names, shell wildcards and ranges such as "swp{1..48}". A pattern that begins with
"!" leaves ports out. A wildcard skips bridges, bonds, VLANs and macvlans. Required.
"""
_PORTS = """
Settings of the ports that the block matches. OAM runs only on those. A later block overrides an earlier one, key by
key.

The keys that begin with `on_` give the action for an alarm. "log" only reports it, "critical-event" also tells the
peer, "hold" takes the port out of its bond, bridge or routes, and "block" also drops its traffic.
"""
_PORT = {
    "enabled": "Whether OAM runs on the port.",
    "mode": "A passive port answers its peer, but starts no discovery, loopback or query.",
    "pdu_interval_ms": "The time between keep-alives.",
    "lost_link_ms": "The silence after which the peer is lost. It should cover three of the peer's intervals.",
    "max_pdu_size": "The largest OAMPDU, in bytes. The MTU may lower it.",
    "oui": "The vendor's OUI that the port advertises.",
    "vendor_info": "The vendor-specific number that the port advertises.",
    "unidirectional": "Keeps sending while the link is down, and advertises that. Few NICs can do it.",
    "variable_retrieval": "Answers the peer's queries.",
    "source_mac": 'The address that the port sends from. With "auto", each member of a bond has its own.',
    "require_mode": "Rejects a peer that is in the other mode.",
    "require_functions": "Rejects a peer that lacks one of these functions.",
    "expected_peer": "Any other peer raises unexpectedPeer.",
    "allow_loopback": "Obeys the peer's loopback command, which stops the link's traffic.",
    "loopback_limit_s": "Ends a loopback after this long, at either end; 0 is never.",
    "symbol_period_window": 'The symbols in a symbol period. "auto" is as many as the link carries in a second.',
    "symbol_period_threshold": "The symbol errors in that window that make an event.",
    "symbol_period_notify": "Tells the peer of errored symbol period events.",
    "frame_period_window": 'The frames in a frame period. "auto" is the most that the link carries in a second.',
    "frame_period_threshold": "The errored frames in that window that make an event.",
    "frame_period_notify": "Tells the peer of errored frame period events.",
    "frame_window_ms": "The window of errored frame events.",
    "frame_threshold": "The errored frames in that window that make an event.",
    "frame_notify": "Tells the peer of errored frame events.",
    "frame_seconds_window_ms": "The window of errored frame seconds events.",
    "frame_seconds_threshold": "The errored seconds in that window that make an event.",
    "frame_seconds_notify": "Tells the peer of errored frame seconds events.",
    "high_error_threshold": "The errored frames in a frame window, at either end, that raise highErrors; 0 is none.",
    "symbol_period_high_threshold": "The symbol errors in a symbol period that raise highErrors; 0 is none.",
    "frame_period_high_threshold": "The errored frames in a frame period that raise highErrors; 0 is none.",
    "frame_seconds_high_threshold": "The errored seconds in their window that raise highErrors; 0 is none.",
    "high_error_ppm": "The errored frames per million that raise highErrors; 0 is none.",
    "high_error_min_frames": "`high_error_ppm` ignores a window with fewer frames than this.",
    "counter_refresh_ms": "How often the driver refreshes its counters. With 0 the daemon finds that out.",
    "fec_threshold_ppb": (
        'The bit errors per billion before FEC that raise fecErrors. "auto" is 100 for BASE-R FEC, and else 10000.'
    ),
    "optics_interval_s": "How often the optical module is read; 0 is never.",
    "event_repeats": "Extra copies of each Event Notification.",
    "event_log_size": "The entries that the port's event log keeps.",
    "dying_gasp": "Whether the port may send the Dying Gasp flag.",
    "critical_event": "Whether the port may send the Critical Event flag.",
    "on_peer_lost": "The action when the peer is lost.",
    "on_peer_rejected": "The action when one end rejects the other.",
    "on_link_fault": "The action when the peer signals a link fault.",
    "on_dying_gasp": "The action when the peer sends a dying gasp.",
    "on_critical_event": "The action when the peer signals a critical event.",
    "on_high_errors": "The action when errors reach a high threshold.",
    "on_peer_high_errors": 'A separate action for the errors that the peer reports; "same" is `on_high_errors`.',
    "on_unexpected_peer": "The action when the peer is not `expected_peer`.",
    "on_unexpected_neighbor": "The action when the LLDP neighbour is not the expected one.",
    "on_low_light": "The action when the optical module receives too little light.",
    "on_fec_errors": "The action when FEC corrects too much, or fails to correct.",
    "on_no_peer": "The action for a port that has carrier but no peering.",
    "no_peer_time_s": "How long a port may be so before `on_no_peer` acts.",
    "on_flapping": "The action for a port that keeps losing carrier or its peering.",
    "flap_threshold": "The losses within `flap_window_s` that count as flapping.",
    "flap_window_s": "The window in which those losses are counted.",
    "on_silent_loss": 'The action for loss that no error counter shows. Any value but "off" starts the measuring.',
    "silent_loss_ppm": "The lost frames per million above which silentLoss is raised.",
    "silent_loss_queue_ms": "The longest that a frame may wait in a queue between the two ends before it counts as "
    "lost. 0 finds loss soonest, and suits a link on which nothing sends OAMPDUs ahead of data.",
    "quiet_time_s": "How long an action goes on after its fault has gone.",
    "max_quiet_time_s": "The limit to which the quiet time doubles for a port that keeps failing.",
    "hold_recovery": 'How a held port returns to service. "manual" waits for `oamstack release`, and "tested" until '
    "the link has passed a loopback test.",
    "return_test_kbps": "The rate of the loopback test that a held port must pass before it returns.",
    "min_links": "Holds and loopbacks leave at least this many working ports in this port's bond or group.",
    "group": "A name for ports that stand in for each other outside a bond.",
    "uplinks": "The ports that this one follows, as patterns like those of `match`.",
    "min_uplinks": "How many of the uplinks must work.",
    "on_uplinks_lost": 'The action when fewer uplinks work. "down" takes this port down, so its far end loses carrier.',
    "lldp": '"listen" learns neighbours, but sends no LLDP. A port that is not enabled has "off" by default.',
    "lldp_port_id": "What LLDP sends as the port ID.",
    "expected_neighbor": "The neighbour's system name or chassis ID. Any other raises unexpectedNeighbor.",
    "expected_neighbor_port": "The neighbour's port ID or port description. Any other raises unexpectedNeighbor.",
    "link_traps": "Sends the notifications linkUp and linkDown.",
}
_SYSTEM = {
    "name": "The system name in SNMP and LLDP. If it is empty, the host name is used.",
    "contact": "sysContact.",
    "location": "sysLocation.",
    "enterprise": "Your private enterprise number, for sysObjectID.",
    "authentication_traps": "Sends authenticationFailure for a request with a wrong community, user or key.",
}
_TOPOLOGY = {
    "lldp_interval_s": "The time between LLDP frames. Their TTL is four times this.",
    "max_hold_time_s": "The longest that a silent neighbour is kept (ptopoConfigMaxHoldTime).",
    "trap_interval_s": "The least time between ptopoConfigChange notifications; 0 sends none.",
    "management_address": "The addresses that LLDP advertises. If it is empty, the source of the default route.",
    "chassis_id": "The chassis ID that LLDP sends: any text, or a MAC address. If it is empty, a port's address.",
}
_ARC = {
    "timed_interval_s": "How long a timed silence lasts if a manager gives no time (arcTITimeInterval).",
    "countdown_interval_s": "How long a port must be free of alarms to end `--until-clear` (arcCDTimeInterval).",
}
_SNMP = {
    "listen": "The UDP addresses of the daemon's own agent. It needs a community or a user.",
    "device": "The VRF or interface for requests and notifications.",
    "agentx": "The socket of an AgentX master, such as snmpd, to serve through.",
}
_COMMUNITY = {
    "name": "The community. Give this or `name_file`.",
    "name_file": "A file that holds the community.",
    "access": "What the community may do.",
    "sources": "The networks from which it is accepted. If it is empty, all.",
}
_USER = {
    "name": "The user's name.",
    "auth": "The authentication protocol.",
    "auth_key": "The authentication passphrase. Give this or `auth_key_file`.",
    "auth_key_file": "A file that holds the authentication passphrase.",
    "priv": 'The privacy protocol. With a privacy passphrase, "aes128" is the default. A final "c" is as on Cisco.',
    "priv_key": "The privacy passphrase.",
    "priv_key_file": "A file that holds the privacy passphrase.",
    "access": 'What the user may do. "none" is for a user that only sends notifications.',
}
_TARGET = {
    "address": "The receiver. Its port is 162 unless one is given.",
    "community": "Sends SNMPv2c with this community. Give this, `community_file` or `user`.",
    "community_file": "A file that holds the community.",
    "user": "Sends SNMPv3 as this [[snmp.user]].",
    "inform": "Sends informs, which are repeated until they are acknowledged, in place of traps.",
    "device": "The VRF or interface to send in. If it is left out, that of [snmp].",
    "source": "The address to send from. If it is left out, one that the agent listens on.",
}
_METRICS = {
    "listen": "The address of the HTTP server, which has no authentication.",
    "device": "The VRF or interface to serve in.",
}

# Each heading's purpose, and its keys.
SECTIONS = {
    "[[port]]": (_PORTS, _PORT),
    "[system]": ("How the host describes itself.", _SYSTEM),
    "[topology]": ("LLDP and the table of neighbours.", _TOPOLOGY),
    "[arc]": ("Alarm reporting control, which silences the alarms of a port.", _ARC),
    "[snmp]": ("The SNMP agent. Nothing is served without `listen` or `agentx`.", _SNMP),
    "[[snmp.community]]": ("A community of SNMPv1 and v2c. There is none by default.", _COMMUNITY),
    "[[snmp.user]]": ("A user of SNMPv3.", _USER),
    "[[snmp.target]]": ("A receiver of notifications.", _TARGET),
    "[metrics]": ("Metrics for Prometheus. Nothing is served without `listen`.", _METRICS),
}
