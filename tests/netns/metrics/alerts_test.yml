rule_files: [../../../oamstack/data/alerts.yml]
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
      - {series: 'oamstack_peer_too_slow{instance="h", port="slow"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, port) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="OamNotPeered", port="lonely"}', value: 1}
          - {labels: '{alertname="OamPortOutOfService", port="forgotten"}', value: 1}
          - {labels: '{alertname="OamLinkFailed", port="last"}', value: 1}
          - {labels: '{alertname="OamPeerTooSlow", port="slow"}', value: 1}
