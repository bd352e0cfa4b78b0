rule_files: [../../../../oamstack/data/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'oamstack_port_operational{instance="h", port="lonely"}', values: 0x20}
      - {series: 'oamstack_port_operational{instance="h", port="serviced"}', values: 0x20}
      - {series: 'oamstack_port_arc{instance="h", port="serviced"}', values: 1x20}
      - {series: 'oamstack_port_held{instance="h", port="serviced"}', values: 1x20}
      - {series: 'oamstack_port_loopback_status{instance="h", port="forgotten"}', values: 5x20}
      - {series: 'oamstack_alarm_active{instance="h", port="serviced", alarm="highErrors", inhibited="true"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="last", alarm="lastMember", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_hold_failed{instance="h", port="stuck"}', values: 1x20}
      - {series: 'oamstack_port_hold_failed{instance="h", port="serviced"}', values: 1x20}
      - {series: 'oamstack_loss_times_extended_seconds_total{instance="h"}', values: 0+10x20}
      - {series: 'oamstack_loss_times_extended_seconds_total{instance="once"}', values: 0x11 6x9}
      - {series: 'oamstack_peer_too_slow{instance="h", port="slow"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="lossy", alarm="silentLoss", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_silent_loss_active{instance="h", port="lossy", direction="inbound"}', values: 1x20}
      - {series: 'oamstack_silent_loss_active{instance="h", port="lossy", direction="outbound"}', values: 0x20}
      - {series: 'oamstack_silent_loss_active{instance="h", port="serviced", direction="inbound"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, port) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="OamNotPeered", port="lonely"}', value: 1}
          - {labels: '{alertname="OamPortOutOfService", port="forgotten"}', value: 1}
          - {labels: '{alertname="OamLinkFailed", port="last"}', value: 1}
          - {labels: '{alertname="OamHoldFailed", port="stuck"}', value: 1}
          - {labels: '{alertname="OamstackStruggling"}', value: 1}
          - {labels: '{alertname="OamPeerTooSlow", port="slow"}', value: 1}
          - {labels: '{alertname="OamSilentLoss", port="lossy"}', value: 1}
          - {labels: '{alertname="OamLinkDegraded", port="lossy"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'oamstack_port_link_down{instance="h", port="spare", reason="neverUp"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="spare", alarm="linkDown", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_link_down{instance="h", port="off", reason="adminDown"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="off", alarm="linkDown", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_link_down{instance="h", port="cut", reason="carrierLost"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="cut", alarm="linkDown", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_link_down{instance="h", port="mlag", reason="protoDown"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="mlag", alarm="linkDown", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_link_down{instance="h", port="tracked", reason="heldDown"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="tracked", alarm="linkDown", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_operational{instance="h", port="spare"}', values: 0x20}
      - {series: 'oamstack_port_held{instance="h", port="off"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="off", alarm="holdLatched", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_alarm_active{instance="h", port="tracked", alarm="uplinksLost", inhibited="false"}', values: 1x20}
      - {series: 'oamstack_port_flapping{instance="h", port="flaps", silenced="false"}', values: _x10 1x10}
      - {series: 'oamstack_port_flapping{instance="h", port="repaired", silenced="true"}', values: _x10 1x10}
      - {series: 'oamstack_port_flapping{instance="h", port="serviced", silenced="false"}', values: _x10 1x10}
      - {series: 'oamstack_port_arc{instance="h", port="serviced"}', values: 1x12 0x8}
    promql_expr_test:
      - expr: count by (alertname, port, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="OamLinkFailed", port="cut", severity="critical"}', value: 1}
          - {labels: '{alertname="OamPortProtoDown", port="mlag", severity="warning"}', value: 1}
          - {labels: '{alertname="OamLinkDegraded", port="tracked", severity="warning"}', value: 1}
          - {labels: '{alertname="OamLinkFlapping", port="flaps", severity="warning"}', value: 1}
  - interval: 5m
    input_series:
      - {series: 'oamstack_optics_rx_power_dbm{instance="h", port="fading", lane="1"}', values: -3-0.01x310}
      - {series: 'oamstack_optics_rx_power_dbm{instance="h", port="sound", lane="1"}', values: -3-0.001x310}
      - {series: 'oamstack_fec_bit_error_ratio{instance="h", port="worse"}', values: 1e-8x200 5e-6x110}
      - {series: 'oamstack_fec_bit_error_ratio{instance="h", port="sound"}', values: 5e-6x310}
      - {series: 'oamstack_fec_bit_error_threshold_ratio{instance="h", port="worse"}', values: 1e-5x310}
      - {series: 'oamstack_fec_bit_error_threshold_ratio{instance="h", port="sound"}', values: 1e-5x310}
      - {series: 'oamstack_optics_temperature_celsius{instance="h", port="hot"}', values: 78x310}
      - {series: 'oamstack_optics_temperature_limit_celsius{instance="h", port="hot", limit="high_warning"}', values: 75x310}
      - {series: 'oamstack_optics_tx_power_dbm{instance="h", port="weak", lane="2"}', values: -9x310}
      - {series: 'oamstack_optics_tx_power_limit_dbm{instance="h", port="weak", limit="low_warning"}', values: -8x310}
      - {series: 'oamstack_optics_rx_power_dbm{instance="h", port="faint", lane="1"}', values: -30-0.01x310}
      - {series: 'oamstack_optics_tx_power_dbm{instance="h", port="dead", lane="1"}', values: -40x310}
      - {series: 'oamstack_optics_tx_power_limit_dbm{instance="h", port="dead", limit="low_warning"}', values: -8x310}
      - {series: 'oamstack_optics_rx_power_dbm{instance="h", port="breakout", lane="1"}', values: -3x310}
      - {series: 'oamstack_optics_rx_power_dbm{instance="h", port="breakout", lane="2"}', values: -3x200 -40x110}
      - {series: 'oamstack_optics_tx_power_dbm{instance="h", port="breakout", lane="1"}', values: -2x310}
      - {series: 'oamstack_optics_tx_power_dbm{instance="h", port="breakout", lane="2"}', values: -40x310}
      - {series: 'oamstack_optics_tx_power_limit_dbm{instance="h", port="breakout", limit="low_warning"}', values: -8x310}
      - {series: 'oamstack_alarm_active{instance="h", port="dim", alarm="lowLight", inhibited="false"}', values: 1x310}
      - {series: 'oamstack_silent_loss_measurable{instance="h", port="filters", direction="inbound"}', values: 0x310}
      - {series: 'oamstack_port_operational{instance="h", port="filters"}', values: 1x310}
      - {series: 'oamstack_port_info{instance="h", port="filters", mode="active"}', values: 1x310}
    promql_expr_test:
      - expr: count by (alertname, port) (ALERTS{alertstate="firing"})
        eval_time: 25h
        exp_samples:
          - {labels: '{alertname="OamLightFading", port="fading"}', value: 1}
          - {labels: '{alertname="OamFecErrorsRising", port="worse"}', value: 1}
          - {labels: '{alertname="OamModuleOutOfLimits", port="hot"}', value: 1}
          - {labels: '{alertname="OamModuleOutOfLimits", port="weak"}', value: 1}
          - {labels: '{alertname="OamLinkDegraded", port="dim"}', value: 1}
          - {labels: '{alertname="OamLightFading", port="faint"}', value: 1}
          - {labels: '{alertname="OamModuleOutOfLimits", port="dead"}', value: 1}
          - {labels: '{alertname="OamLossNotMeasured", port="filters"}', value: 1}
