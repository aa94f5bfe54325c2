# Prometheus alert rules. Every replica reports the fleet's gauges, hence max().
groups:
  - name: expunge
    rules:
      - alert: ExpungeRequestOverdue
        expr: max(expunge_overdue_requests) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} requests are past their legal deadline"
          action: Find them with `expunge list`; `expunge status` says what each waits for.
      - alert: ExpungeRequestStalled
        expr: max(expunge_stalled_requests) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} requests are stalled"
          action: "`expunge status` gives the cause. The step is tried again once that is gone."
      - alert: ExpungeRequestOld
        expr: max(expunge_oldest_open_request_age_seconds) > 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A request has been open for {{ $value | humanizeDuration }}
          action: Raise this limit if your recovery or batch window is as long.
      - alert: ExpungeEventsParked
        expr: max by (consumer) (expunge_parked_events) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.consumer }} has parked events"
          action: Read `expunge parked list`, remove the cause, and run `expunge parked retry`.
      - alert: ExpungeConsumerBehind
        expr: max by (consumer) (min_over_time(expunge_consumer_lag_events[30m])) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.consumer }} has stayed over 1,000 events behind"
          action: See whether it is paused or its service is down, and otherwise add replicas.
      - alert: ExpungeJobFailing
        expr: sum by (service) (increase(expunge_job_failures_total[20m])) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A periodic job of {{ $labels.service }} keeps failing
          action: Its log has the cause. Run `expunge doctor`.
      - alert: ExpungeNATSNotDurable
        expr: min(expunge_nats_sync_always) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: NATS acks writes before they are on disk
          action: "Set `sync_interval: always` on every node."
      - alert: ExpungeSilent
        expr: absent(expunge_requests)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Nothing reports on requests, so the other alerts cannot fire
          action: See whether the requests service runs, is ready and is scraped.
