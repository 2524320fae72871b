# promtool test rules packaging/prometheus/alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: one list dies, and then the other; the standby path is dead all along
    interval: 1m
    input_series:
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", path_id="a", segment_list_id="1"}', values: 1 0x20}
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", path_id="a", segment_list_id="2"}', values: 1x9 0x10}
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", path_id="b", segment_list_id="1"}', values: 0x20}
      - series: 'srpmd_segment_list_down_cause{color="7", endpoint="::9", path_id="b", segment_list_id="1", cause="segment-list", failed_segment="::2"}'
        values: 1x20
      - {series: 'srpmd_candidate_path_active{color="7", endpoint="::9", path_id="a"}', values: 1x20}
      - {series: 'srpmd_candidate_path_active{color="7", endpoint="::9", path_id="b"}', values: 0x20}
    alert_rule_test:
      - eval_time: 1m
        alertname: SrpmdSegmentListDown
        exp_alerts:
          - exp_labels: {severity: warning, color: '7', endpoint: '::9', path_id: b, segment_list_id: '1',
                         cause: segment-list, failed_segment: '::2'}
            exp_annotations: {summary: 'List 1 of color 7 to ::9 answers no probes: segment-list, at ::2'}
      - {eval_time: 9m, alertname: SrpmdActivePathDown}
      - eval_time: 12m
        alertname: SrpmdActivePathDown
        exp_alerts:
          - exp_labels: {severity: critical, color: '7', endpoint: '::9', path_id: a}
            exp_annotations: {summary: 'No list of the active path of color 7 to ::9 answers probes'}

  - name: a stopped reflector is one alert, and no dead path
    interval: 1m
    input_series:
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", segment_list_id="1"}', values: 0x10}
      - {series: 'srpmd_segment_list_up{color="8", endpoint="::9", segment_list_id="1"}', values: 0x10}
      - {series: 'srpmd_segment_list_down_cause{color="7", endpoint="::9", segment_list_id="1", cause="no-reflector"}', values: 1x10}
      - {series: 'srpmd_segment_list_down_cause{color="8", endpoint="::9", segment_list_id="1", cause="no-reflector"}', values: 1x10}
      - {series: 'srpmd_candidate_path_active{color="7", endpoint="::9"}', values: 1x10}
    promql_expr_test:
      - eval_time: 8m
        expr: ALERTS
        exp_samples:
          - {labels: 'ALERTS{alertname="SrpmdNoReflector", alertstate="firing", endpoint="::9", severity="warning"}', value: 1}

  - name: a link goes silent and then loses its carrier, and the disk is full
    interval: 1m
    input_series:
      - {series: 'srpmd_link_down_cause{interface="eth1", cause="endpoint-unreachable"}', values: 1x10}
      - {series: 'srpmd_link_carrier{interface="eth1"}', values: 1x5 0x5}
      - {series: srpmd_bgp_spf_withheld, values: 0x5 1x5}
    alert_rule_test:
      - eval_time: 3m
        alertname: SrpmdLinkSilent
        exp_alerts:
          - exp_labels: {severity: warning, interface: eth1, cause: endpoint-unreachable}
            exp_annotations: {summary: 'The link on eth1 has a carrier and answers no probes: endpoint-unreachable'}
      - {eval_time: 8m, alertname: SrpmdLinkSilent}
      - {eval_time: 3m, alertname: SrpmdSpfWithheld}
      - eval_time: 8m
        alertname: SrpmdSpfWithheld
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: 'srpmd cannot write its sequence number, so BGP-LS-SPF routes are withheld'}

  - name: a policy loses its last valid path
    interval: 1m
    input_series:
      - {series: 'srpmd_candidate_path_valid{color="7", endpoint="::9", path_id="a"}', values: 0x10}
      - {series: 'srpmd_candidate_path_valid{color="7", endpoint="::9", path_id="b"}', values: 1x5 0x5}
    alert_rule_test:
      - {eval_time: 5m, alertname: SrpmdPolicyInvalid}
      - eval_time: 8m
        alertname: SrpmdPolicyInvalid
        exp_alerts:
          - exp_labels: {severity: critical, color: '7', endpoint: '::9'}
            exp_annotations: {summary: 'No first segment of color 7 to ::9 resolves'}

  - name: a live list is anomalous and has broken flows; a dead list's A bit is no second alert
    interval: 1m
    input_series:
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", segment_list_id="1"}', values: 1x10}
      - {series: 'srpmd_segment_list_up{color="7", endpoint="::9", segment_list_id="2"}', values: 0x10}
      - {series: 'srpmd_segment_list_anomalous{color="7", endpoint="::9", segment_list_id="1"}', values: 1x10}
      - {series: 'srpmd_segment_list_anomalous{color="7", endpoint="::9", segment_list_id="2"}', values: 1x10}
      - {series: 'srpmd_segment_list_ecmp_flows{color="7", endpoint="::9", state="broken"}', values: 2x10}
      - {series: 'srpmd_segment_list_ecmp_flows{color="7", endpoint="::9", state="slow"}', values: 3x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: SrpmdSegmentListAnomalous}
      - eval_time: 6m
        alertname: SrpmdSegmentListAnomalous
        exp_alerts:
          - exp_labels: {severity: warning, color: '7', endpoint: '::9', segment_list_id: '1'}
            exp_annotations: {summary: 'List 1 of color 7 to ::9 carries the A bit'}
      - eval_time: 6m
        alertname: SrpmdEcmpFlowsBroken
        exp_alerts:
          - exp_labels: {severity: warning, color: '7', endpoint: '::9', state: broken}
            exp_annotations: {summary: '2 ECMP flows of color 7 to ::9 lose every probe'}

  - name: all is well for five minutes, and then nothing is
    interval: 1m
    input_series:
      - {series: 'up{job="srpmd", instance="head"}', values: 1x5 0x20}
      - {series: 'srpmd_neighbor_up{neighbor="::1"}', values: 1x5 0x20}
      - {series: 'srpmd_neighbor_withheld{neighbor="::1", nlri="policy"}', values: 0x5 1x20}
      - {series: 'srpmd_neighbor_withheld{neighbor="::1", nlri="link"}', values: 0x25}
      - {series: 'srpmd_probe_stretch_ratio', values: 1x5 2x20}
      - {series: 'srpmd_telemetry_events_dropped_total', values: 9x5 10+5x20}
      - {series: 'srpmd_reloads_rejected_total', values: 0x5 1x20}
    promql_expr_test:
      - {eval_time: 5m, expr: ALERTS}
    alert_rule_test:
      - eval_time: 20m
        alertname: SrpmdUnreachable
        exp_alerts:
          - exp_labels: {severity: critical, job: srpmd, instance: head}
            exp_annotations: {summary: srpmd at head cannot be scraped}
      - eval_time: 20m
        alertname: SrpmdNeighborDown
        exp_alerts:
          - exp_labels: {severity: critical, neighbor: '::1'}
            exp_annotations: {summary: 'The BGP session to ::1 is down, so it gets no metrics'}
      - eval_time: 20m
        alertname: SrpmdRoutesWithheld
        exp_alerts:
          - exp_labels: {severity: warning, neighbor: '::1', nlri: policy}
            exp_annotations:
              summary: '::1 rejects policy routes, so it gets none'
              description: Upgrade it and reload srpmd, or leave that kind out of its nlri. ExaBGP may need a protocol-id.
      - eval_time: 20m
        alertname: SrpmdOverloaded
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: srpmd cannot keep the configured probe rate}
      - eval_time: 20m
        alertname: SrpmdTelemetryDropped
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Telemetry events are being dropped; check the reader or the disk}
      - eval_time: 20m
        alertname: SrpmdReloadRejected
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 'srpmd rejected a configuration, and kept the one before'}
