# Prometheus alert rules. Every replica reports the fleet's gauges, hence max().
# `make test-alerts` runs the cases in alerts_test.yaml.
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
      - alert: ExpungeCatchUpDue
        expr: max(expunge_catch_up_due) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The catalog has grown, and past requests have not followed it
          action: Once every service has the new catalog, run `expunge catch-up`.
      - alert: ExpungeRequestNotMoving
        expr: max(expunge_longest_standstill_seconds) > 10 * 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A request has come no further for over ten minutes
          action: "`expunge status` says what it waits for, and `expunge fleet` whether that is down, paused or behind."
      - alert: ExpungeServiceDown
        expr: max by (service) (expunge_service_replicas) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} has no replica"
          action: Start one, or look at its log. Its events wait.
      - alert: ExpungeGatewaySilent
        expr: absent(expunge_service_replicas)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No gateway reports on the services
          action: See whether the gateway runs, reaches NATS and is scraped.
      - alert: ExpungeMessagesRefused
        expr: max by (channel) (expunge_refused_messages) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }} has refused messages"
          action: Read their causes, mend the configuration or the publisher, and run `expunge intake retry`.
      # Most of a trigger's messages may be meant to be filtered. So this asks whether, at the week's
      # share, five of the recent ones should have matched. The longer window is for a quiet trigger.
      - alert: ExpungeTriggerNotMatching
        expr: |
          (
            sum by (trigger) (increase(expunge_trigger_messages_total[10m]))
              * sum by (trigger) (increase(expunge_trigger_messages_total{outcome="accepted"}[7d]))
              / sum by (trigger) (increase(expunge_trigger_messages_total[7d])) >= 5
            unless sum by (trigger) (increase(expunge_trigger_messages_total{outcome="accepted"}[10m])) > 0
          ) or (
            sum by (trigger) (increase(expunge_trigger_messages_total[1d]))
              * sum by (trigger) (increase(expunge_trigger_messages_total{outcome="accepted"}[7d]))
              / sum by (trigger) (increase(expunge_trigger_messages_total[7d])) >= 5
            unless sum by (trigger) (increase(expunge_trigger_messages_total{outcome="accepted"}[1d])) > 0
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Trigger {{ $labels.trigger }} gets messages, and has stopped matching them
          action: Compare its `when` with what the publisher now sends. A message that is filtered is not kept.
      - alert: ExpungeTriggerNeverMatches
        expr: |
          sum by (trigger) (increase(expunge_trigger_messages_total[7d])) >= 100
          unless sum by (trigger) (increase(expunge_trigger_messages_total{outcome="accepted"}[7d])) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Trigger {{ $labels.trigger }} has matched none of this week's messages
          action: Compare its `when` with what the publisher sends.
      - alert: ExpungeTriggerSilent
        expr: |
          sum by (trigger) (increase(expunge_trigger_messages_total[15m])) == 0
          and sum by (trigger) (increase(expunge_trigger_messages_total[15m] offset 1d)) >= 10
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Trigger {{ $labels.trigger }} gets no messages, and was busy at this time yesterday
          action: See whether the publisher has changed its subject.
      - alert: ExpungeTriggerStreamMissing
        expr: max by (trigger) (expunge_trigger_stream_missing) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The stream of trigger {{ $labels.trigger }} is missing
          action: Run `expunge doctor`. Ask the publisher to send again what it published meanwhile.
      - alert: ExpungeStreamMissing
        expr: max by (stream) (expunge_stream_missing) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Stream {{ $labels.stream }} is missing
          action: "`expunge doctor` says which service makes it again."
      - alert: ExpungeStoreSetBack
        expr: max by (store) (expunge_setbacks) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Part of storage.{{ $labels.store }} is missing, damaged or an earlier copy
          action: Whatever relies on it has stopped. `expunge doctor` or `expunge verify --all` names it, and its cure.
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
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Nothing reports on requests, so the other alerts cannot fire
          action: See whether the requests service runs, is ready and is scraped.
