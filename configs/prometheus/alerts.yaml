# Alerts for rknnd. List this file under rule_files in prometheus.yml, and scrape
# rknnd under the job name rknnd, as docs/operations.md shows.
groups:
  - name: rknnd
    rules:
      - alert: RknndDown
        expr: up{job="rknnd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot reach rknnd. Check the process, --http and the token.

      # A takeover or an election takes seconds.
      - alert: RknndNotReady
        expr: rknnd_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Samples get no answers. /readyz gives the cause and the cure.

      - alert: RknndDroppingSamples
        expr: increase(rknnd_dropped_messages_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Samples were lost unread. Add cores or instances; with --durable, raise --retention or --storage.

      - alert: RknndBusErrors
        expr: increase(rknnd_bus_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The bus or JetStream keeps failing or refusing. The log gives the cure.

      - alert: RknndPublishErrors
        expr: increase(rknnd_publish_errors_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Outputs were not published. Check the server's permissions and max_payload.

      - alert: RknndBacklog
        expr: min_over_time(rknnd_pending_messages[10m]) > 1000
        labels: {severity: warning}
        annotations:
          summary: Answers lag behind their samples. Add cores or instances.

      - alert: RknndCheckpointErrors
        expr: increase(rknnd_checkpoint_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A restart would lose what has been learned. Check the disk, the files under --data, or --storage.

      - alert: RknndRefitsLag
        expr: rknnd_refit_longest_wait_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Models lag behind their sensors, though states flow. Add cores, or raise --refit-every.

      - alert: RknndRejects
        expr: increase(rknnd_rejects_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A sender's payloads keep being refused as {{ $labels.reason }}. /api/v1/rejects has examples.

      - alert: RknndNotificationsDropped
        expr: increase(rknnd_notifications_total{result="dropped"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Events did not reach a webhook or Alertmanager. The log names its host and the cause.

      # Anomalies and changes come and go by themselves. For an alert that names
      # each sensor, of every kind, run rknnd with --alertmanager instead.
      - alert: RknndSensorEvents
        expr: rknnd_open_events{kind=~"silent|stuck|drift|crossing|beyond"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Open {{ $labels.kind }} events: {{ $value }}. The dashboard lists their sensors first."
