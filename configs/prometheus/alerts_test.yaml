# promtool test rules configs/prometheus/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a failed scrape passes, and a lasting one fires
    interval: 1m
    input_series:
      - {series: 'up{job="rknnd"}', values: 1 0 1 1 0 0 0 0}
    alert_rule_test:
      - {alertname: RknndDown, eval_time: 2m}
      - alertname: RknndDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: rknnd}
            exp_annotations:
              summary: "Prometheus cannot reach rknnd. Check the process, --http and the token."

  - name: a takeover passes, and an outage fires
    interval: 1m
    input_series:
      - {series: 'rknnd_ready', values: 1 0 1 1 0 0 0}
    alert_rule_test:
      - {alertname: RknndNotReady, eval_time: 1m}
      - alertname: RknndNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Samples get no answers. /readyz gives the cause and the cure."

  - name: an old loss passes, and a new one fires
    interval: 1m
    input_series:
      - {series: 'rknnd_dropped_messages_total', values: 7x9 8}
    alert_rule_test:
      - {alertname: RknndDroppingSamples, eval_time: 9m}
      - alertname: RknndDroppingSamples
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Samples were lost unread. Add cores or instances; with --durable, raise --retention or --storage."

  - name: one outage passes, and repeated errors fire
    interval: 1m
    input_series:
      - {series: 'rknnd_bus_errors_total', values: 0 9x19 10+1x15}
    alert_rule_test:
      - {alertname: RknndBusErrors, eval_time: 6m}
      - alertname: RknndBusErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The bus or JetStream keeps failing or refusing. The log gives the cure."

  - name: a restart passes, and a refused output fires
    interval: 1m
    input_series:
      - {series: 'rknnd_publish_errors_total', values: 5 5 0 0 1}
    alert_rule_test:
      - {alertname: RknndPublishErrors, eval_time: 3m}
      - alertname: RknndPublishErrors
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Outputs were not published. Check the server's permissions and max_payload."

  - name: a burst passes, and a lasting backlog fires
    interval: 1m
    input_series:
      - {series: 'rknnd_pending_messages', values: 0 90000 0 2000x15}
    alert_rule_test:
      - {alertname: RknndBacklog, eval_time: 1m}
      - alertname: RknndBacklog
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Answers lag behind their samples. Add cores or instances."

  - name: one failed save fires
    interval: 1m
    input_series:
      - {series: 'rknnd_checkpoint_errors_total', values: 0 0 0 1}
    alert_rule_test:
      - {alertname: RknndCheckpointErrors, eval_time: 2m}
      - alertname: RknndCheckpointErrors
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A restart would lose what has been learned. Check the disk, the files under --data, or --storage."

  - name: a short wait passes, and a long one fires
    interval: 1m
    input_series:
      - {series: 'rknnd_refit_longest_wait_seconds', values: 0+60x15}
    alert_rule_test:
      - {alertname: RknndRefitsLag, eval_time: 5m}
      - alertname: RknndRefitsLag
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Models lag behind their sensors, though states flow. Add cores, or raise --refit-every."

  - name: one bad payload passes, and a bad sender fires
    interval: 1m
    input_series:
      - {series: 'rknnd_rejects_total{reason="malformed"}', values: 0 1x19 2+1x15}
    alert_rule_test:
      - {alertname: RknndRejects, eval_time: 5m}
      - alertname: RknndRejects
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, reason: malformed}
            exp_annotations:
              summary: "A sender's payloads keep being refused as malformed. /api/v1/rejects has examples."

  - name: an anomaly passes, and silent sensors fire
    interval: 1m
    input_series:
      - {series: 'rknnd_open_events{kind="silent"}', values: 0 0 0 2 2 2}
      - {series: 'rknnd_open_events{kind="anomaly"}', values: 1x5}
    alert_rule_test:
      - {alertname: RknndSensorEvents, eval_time: 2m}
      - alertname: RknndSensorEvents
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, kind: silent}
            exp_annotations:
              summary: "Open silent events: 2. The dashboard lists their sensors first."

  - name: delivered notifications pass, and a dropped one fires
    interval: 1m
    input_series:
      - {series: 'rknnd_notifications_total{result="delivered"}', values: 0+5x5}
      - {series: 'rknnd_notifications_total{result="dropped"}', values: 0 0 0 0 1 1}
    alert_rule_test:
      - {alertname: RknndNotificationsDropped, eval_time: 3m}
      - alertname: RknndNotificationsDropped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, result: dropped}
            exp_annotations:
              summary: "Events did not reach a webhook or Alertmanager. The log names its host and the cause."
