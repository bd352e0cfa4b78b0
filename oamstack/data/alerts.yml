# Prometheus alert rules for oamstack. Trouble that begins while alarm reporting control
# (`oamstack arc set`) covers a port stays silent, and fires afterwards if it remains.
# A port that is set down, or that has never had a link, fires nothing.
groups:
  - name: oamstack
    rules:
      - alert: OamLinkFailed
        expr: >
          oamstack_alarm_active{inhibited="false", alarm=~"linkDown|peerLost|linkFault|dyingGasp|peerLooping|lastMember"}
          unless on (instance, port) oamstack_port_link_down{reason=~"adminDown|neverUp|protoDown|heldDown"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: {{ $labels.alarm }}; run oamstack explain {{ $labels.port }}"

      - alert: OamLinkDegraded
        expr: >
          oamstack_alarm_active{inhibited="false", alarm!~"linkDown|peerLost|linkFault|dyingGasp|peerLooping|lastMember"}
          unless on (instance, port) oamstack_port_link_down{reason=~"adminDown|neverUp"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: {{ $labels.alarm }}; run oamstack doctor"

      - alert: OamPortProtoDown
        expr: >
          oamstack_port_link_down{reason="protoDown"}
          and on (instance, port) oamstack_alarm_active{inhibited="false", alarm="linkDown"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: a program on the host holds the port down (protodown)"

      # The daemon counts the failures, also those that were over before the next scrape.
      - alert: OamLinkFlapping
        expr: >
          oamstack_port_flapping{silenced="false"}
          unless on (instance, port) max_over_time(oamstack_port_arc[15m]) == 1
          unless on (instance, port) oamstack_port_link_down{reason=~"adminDown|neverUp"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} keeps failing; run oamstack explain {{ $labels.port }}"

      # A port that has had no peer since the daemon started has no alarm.
      - alert: OamNotPeered
        expr: >
          oamstack_port_operational == 0
          unless on (instance, port) oamstack_alarm_active
          unless on (instance, port) oamstack_port_arc == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} has no OAM peer"

      - alert: OamPortOutOfService
        expr: >
          (label_replace(oamstack_port_held == 1, "state", "held", "", "")
          or on (instance, port) label_replace(oamstack_port_loopback_status != 1, "state", "in loopback", "", ""))
          unless on (instance, port) oamstack_port_arc == 1
          unless on (instance, port) oamstack_port_link_down{reason=~"adminDown|neverUp"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} is {{ $labels.state }}; run oamstack show {{ $labels.port }}"

      - alert: OamHoldFailed
        expr: oamstack_port_hold_failed == 1 unless on (instance, port) oamstack_port_arc == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} cannot be held or released; run oamstack show {{ $labels.port }}"

      - alert: OamPeerTooSlow
        expr: oamstack_peer_too_slow == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: lost_link_ms does not cover the peer's interval"

      # OamLinkDegraded covers the alarms lowLight and fecErrors. These three come earlier.
      # A dark lane of a module with several lanes is taken to be unused.
      - alert: OamLightFading
        expr: >
          (oamstack_optics_rx_power_dbm > -30
          or oamstack_optics_rx_power_dbm and ignoring (lane) count without (lane) (oamstack_optics_rx_power_dbm) == 1)
          < oamstack_optics_rx_power_dbm offset 1d - 2
          unless on (instance, port) oamstack_port_arc == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: lane {{ $labels.lane }} receives 2 dB less than a day ago"

      - alert: OamFecErrorsRising
        expr: >
          avg_over_time(oamstack_fec_bit_error_ratio[15m]) > oamstack_fec_bit_error_threshold_ratio / 10
          and avg_over_time(oamstack_fec_bit_error_ratio[15m]) > 10 * avg_over_time(oamstack_fec_bit_error_ratio[1h] offset 1d)
          unless on (instance, port) oamstack_port_arc == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: FEC corrects ten times as much as a day ago"

      - alert: OamModuleOutOfLimits
        expr: >
          (oamstack_optics_temperature_celsius > ignoring (limit) oamstack_optics_temperature_limit_celsius{limit="high_warning"}
          or (oamstack_optics_tx_power_dbm > -30
          or oamstack_optics_tx_power_dbm and ignoring (lane) count without (lane) (oamstack_optics_tx_power_dbm) == 1)
          < ignoring (lane, limit) group_left oamstack_optics_tx_power_limit_dbm{limit="low_warning"})
          unless on (instance, port) oamstack_port_arc == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }}: the module is too hot, or sends too little light"

      # OamLinkDegraded covers the alarm silentLoss. This one adds the direction.
      - alert: OamSilentLoss
        expr: >
          oamstack_silent_loss_active == 1
          and on (instance, port) oamstack_alarm_active{alarm="silentLoss", inhibited="false"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} loses {{ $labels.direction }} frames, and counts no error"

      - alert: OamLossNotMeasured
        expr: >
          oamstack_silent_loss_measurable == 0
          and on (instance, port) oamstack_port_operational == 1
          and on (instance, port) oamstack_port_info{mode="active"}
          unless on (instance, port) oamstack_alarm_active{alarm="silentLoss"}
          unless on (instance, port) oamstack_port_arc == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} {{ $labels.port }} cannot measure {{ $labels.direction }} loss; oamstack show says why"

      - alert: OamstackDown
        expr: up{job="oamstack"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "oamstack on {{ $labels.instance }} does not answer"

      - alert: OamstackStruggling
        expr: >
          oamstack_loop_lag_seconds > 1
          or increase(oamstack_loss_times_extended_seconds_total[5m]) > 30
          or increase(oamstack_packet_drops_total[5m]) > 0
          or increase(oamstack_internal_errors_total[5m]) > 0
          or oamstack_state_usable == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "oamstack on {{ $labels.instance }} is late, drops frames or cannot save; run oamstack doctor"
