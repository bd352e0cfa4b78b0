# Raises every alarm that the simulator's faults can cause, and clears each again. Run it with sh; it takes a minute.
# Start `oamstack simulate switch` with 15 ports or more, and export the OAMSTACK_SOCKET that it prints.
# The first argument is for how many seconds the faults last. An alert rule with `for: 5m` needs over 300.
set -eu
seconds=${1:-20}
oamstack simulate mend 'sim{1..15}'    # a real daemon refuses this, and the script ends

# Most alarms need a setting, as on a real host.
oamstack set sim4 expected_neighbor=station4 expected_peer=02:53:49:01:00:04
oamstack set sim6 high_error_threshold=10
oamstack set sim7 high_error_threshold=10 on_peer_high_errors=log
oamstack set sim8 on_no_peer=log no_peer_time_s=3
oamstack set sim9 on_flapping=log flap_threshold=3 flap_window_s=10
oamstack set sim10 on_peer_lost=hold hold_recovery=manual
oamstack set sim11 on_peer_lost=hold group=alone
oamstack set sim12 optics_interval_s=2
oamstack set sim13 on_silent_loss=log silent_loss_queue_ms=0
oamstack set sim14 uplinks=sim1
oamstack set sim15 lost_link_ms=60s
oamstack loopback start sim15

oamstack simulate fault sim13 loss --percent 5    # silentLoss
oamstack simulate fault sim1 pull                 # linkDown, and uplinksLost on sim14
oamstack simulate fault sim2 cut-inbound          # peerLost: this port hears nothing
oamstack simulate fault sim3 cut-outbound         # peerLost: the station hears nothing
oamstack simulate fault sim4 miscable             # unexpectedPeer and unexpectedNeighbor
oamstack simulate fault sim5 dying-gasp           # dyingGasp
oamstack simulate fault sim6 errors               # errorThreshold and highErrors
oamstack simulate fault sim7 errors --outbound    # errorThreshold and peerHighErrors
oamstack simulate fault sim8 cut-inbound          # peerLost and noPeer
oamstack simulate fault sim9 flap                 # linkDown and flapping
oamstack simulate fault sim10 cut-inbound         # peerLost and holdLatched
oamstack simulate fault sim11 cut-inbound         # peerLost and lastMember
oamstack simulate fault sim12 low-light           # lowLight
oamstack simulate fault sim15 cut-outbound        # peerLooping, since the station misses the next command
oamstack loopback stop sim15 2> /dev/null &
sleep "$seconds"
oamstack alarms

oamstack simulate mend 'sim{1..15}'
sleep 40    # silentLoss is the last to clear
oamstack release sim10
oamstack config reset 'sim{1..15}'
oamstack alarms
