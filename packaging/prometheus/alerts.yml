# Alert rules for srpmd. Name this file under rule_files, and call the scrape job "srpmd".
groups:
  - name: srpmd-paths
    rules:
      - alert: SrpmdSegmentListDown
        expr: srpmd_segment_list_down_cause{cause!="no-reflector"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            List {{ $labels.segment_list_id }} of color {{ $labels.color }} to {{ $labels.endpoint }} answers no probes:
            {{ $labels.cause }}{{ with $labels.failed_segment }}, at {{ . }}{{ end }}

      - alert: SrpmdNoReflector
        expr: >
          count by (job, instance, endpoint) (srpmd_segment_list_down_cause{cause="no-reflector"})
          or count by (job, instance, remote_address) (srpmd_link_down_cause{cause="no-reflector"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'No reflector answers at {{ $labels.endpoint }}{{ $labels.remote_address }}, so it is not measured'

      - alert: SrpmdActivePathDown
        expr: >
          max without (segment_list, segment_list_id) (srpmd_segment_list_up) == 0
          and srpmd_candidate_path_active == 1
          unless ignoring (segment_list, segment_list_id, cause, failed_segment)
          srpmd_segment_list_down_cause{cause="no-reflector"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'No list of the active path of color {{ $labels.color }} to {{ $labels.endpoint }} answers probes'

      - alert: SrpmdPolicyInvalid
        expr: max without (candidate_path, path_id) (srpmd_candidate_path_valid) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'No first segment of color {{ $labels.color }} to {{ $labels.endpoint }} resolves'

      - alert: SrpmdSegmentListAnomalous
        expr: srpmd_segment_list_anomalous == 1 and srpmd_segment_list_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'List {{ $labels.segment_list_id }} of color {{ $labels.color }} to {{ $labels.endpoint }} carries the A bit'

      - alert: SrpmdEcmpFlowsBroken
        expr: srpmd_segment_list_ecmp_flows{state="broken"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} ECMP flows of color {{ $labels.color }} to {{ $labels.endpoint }} lose every probe'

      - alert: SrpmdLinkSilent
        expr: srpmd_link_down_cause{cause!="no-reflector"} == 1 and ignoring (cause, failed_segment) srpmd_link_carrier == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'The link on {{ $labels.interface }} has a carrier and answers no probes: {{ $labels.cause }}'

  - name: srpmd-daemon
    rules:
      - alert: SrpmdSpfWithheld
        expr: srpmd_bgp_spf_withheld == 1
        labels: {severity: critical}
        annotations:
          summary: 'srpmd cannot write its sequence number, so BGP-LS-SPF routes are withheld'

      - alert: SrpmdUnreachable
        expr: up{job="srpmd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'srpmd at {{ $labels.instance }} cannot be scraped'

      - alert: SrpmdNeighborDown
        expr: srpmd_neighbor_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'The BGP session to {{ $labels.neighbor }} is down, so it gets no metrics'

      - alert: SrpmdRoutesWithheld
        expr: srpmd_neighbor_withheld == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.neighbor }} rejects {{ $labels.nlri }} routes, so it gets none'
          description: 'Upgrade it and reload srpmd, or leave that kind out of its nlri. ExaBGP may need a protocol-id.'

      - alert: SrpmdOverloaded
        expr: srpmd_probe_stretch_ratio > 1 or rate(srpmd_probe_events_dropped_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'srpmd cannot keep the configured probe rate'

      - alert: SrpmdTelemetryDropped
        expr: increase(srpmd_telemetry_events_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'Telemetry events are being dropped; check the reader or the disk'

      - alert: SrpmdReloadRejected
        expr: increase(srpmd_reloads_rejected_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'srpmd rejected a configuration, and kept the one before'
