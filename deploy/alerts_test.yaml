# The cases of alerts.yaml, for `promtool test rules`. Each rule has one in which it fires, and one in which it does not.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a service is down, and not one that restarts or that only one gateway misses
    interval: 1m
    input_series:
      - {series: 'expunge_service_replicas{service="cache"}', values: 1x4 0x20}
      - {series: 'expunge_service_replicas{service="vault"}', values: 1x4 0x1 1x20}
      - {series: 'expunge_service_replicas{service="series",instance="a"}', values: 0x25}
      - {series: 'expunge_service_replicas{service="series",instance="b"}', values: 2x25}
    alert_rule_test:
      - {alertname: ExpungeServiceDown, eval_time: 7m}
      - alertname: ExpungeServiceDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, service: cache}
            exp_annotations:
              summary: "cache has no replica"
              action: Start one, or look at its log. Its events wait.
  - name: the gateway and requests go
    interval: 1m
    input_series:
      - {series: 'expunge_service_replicas{service="cache"}', values: 1x4 stale}
      - {series: 'expunge_requests{state="held"}', values: 0x4 stale}
    alert_rule_test:
      - {alertname: ExpungeGatewaySilent, eval_time: 7m}
      - alertname: ExpungeGatewaySilent
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No gateway reports on the services
              action: See whether the gateway runs, reaches NATS and is scraped.
      - {alertname: ExpungeSilent, eval_time: 7m}
      - alertname: ExpungeSilent
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Nothing reports on requests, so the other alerts cannot fire
              action: See whether the requests service runs, is ready and is scraped.
  - name: a step takes nine minutes, and the next never ends
    interval: 1m
    input_series:
      - {series: 'expunge_longest_standstill_seconds', values: 0+60x9 0+60x20}
    alert_rule_test:
      - {alertname: ExpungeRequestNotMoving, eval_time: 12m}
      - alertname: ExpungeRequestNotMoving
        eval_time: 23m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A request has come no further for over ten minutes
              action: "`expunge status` says what it waits for, and `expunge fleet` whether that is down, paused or behind."
  - name: messages are refused, and then sent through again
    interval: 1m
    input_series:
      - {series: 'expunge_refused_messages{channel="intake"}', values: 0x4 1x4 0x5}
      - {series: 'expunge_refused_messages{channel="closed"}', values: 0x15}
    alert_rule_test:
      - {alertname: ExpungeMessagesRefused, eval_time: 4m}
      - alertname: ExpungeMessagesRefused
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, channel: intake}
            exp_annotations:
              summary: "intake has refused messages"
              action: Read their causes, mend the configuration or the publisher, and run `expunge intake retry`.
      - {alertname: ExpungeMessagesRefused, eval_time: 10m}
  - name: a busy trigger stops matching, beside one that seldom matches and one whose process restarts
    interval: 1m
    input_series:
      - {series: 'expunge_trigger_messages_total{trigger="closed",outcome="accepted"}', values: 0+2x60 120x30}
      - {series: 'expunge_trigger_messages_total{trigger="closed",outcome="filtered"}', values: 0+2x60 124+4x30}
      - {series: 'expunge_trigger_messages_total{trigger="rare",outcome="accepted"}', values: 0x20 1x70}
      - {series: 'expunge_trigger_messages_total{trigger="rare",outcome="filtered"}', values: 0+50x90}
      - {series: 'expunge_trigger_messages_total{trigger="restarts",outcome="accepted"}', values: 0+2x65 0+2x30}
      - {series: 'expunge_trigger_messages_total{trigger="restarts",outcome="filtered"}', values: 0+2x65 0+2x30}
      - {series: 'expunge_trigger_messages_total{trigger="mistyped",outcome="accepted"}', values: 0x90}
      - {series: 'expunge_trigger_messages_total{trigger="mistyped",outcome="filtered"}', values: 0+2x90}
    alert_rule_test:
      - {alertname: ExpungeTriggerNotMatching, eval_time: 65m}
      - alertname: ExpungeTriggerNotMatching
        eval_time: 73m
        exp_alerts:
          - exp_labels: {severity: critical, trigger: closed}
            exp_annotations:
              summary: Trigger closed gets messages, and has stopped matching them
              action: Compare its `when` with what the publisher now sends. A message that is filtered is not kept.
      - {alertname: ExpungeTriggerNeverMatches, eval_time: 45m}
      - alertname: ExpungeTriggerNeverMatches
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, trigger: mistyped}
            exp_annotations:
              summary: Trigger mistyped has matched none of this week's messages
              action: Compare its `when` with what the publisher sends.
  - name: a trigger with a message an hour stops matching
    interval: 1h
    input_series:
      - {series: 'expunge_trigger_messages_total{trigger="closed",outcome="accepted"}', values: 0+1x24 24x30}
      - {series: 'expunge_trigger_messages_total{trigger="closed",outcome="filtered"}', values: 0x24 1+1x30}
    alert_rule_test:
      - {alertname: ExpungeTriggerNotMatching, eval_time: 30h}
      - alertname: ExpungeTriggerNotMatching
        eval_time: 49h
        exp_alerts:
          - exp_labels: {severity: critical, trigger: closed}
            exp_annotations:
              summary: Trigger closed gets messages, and has stopped matching them
              action: Compare its `when` with what the publisher now sends. A message that is filtered is not kept.
  - name: a trigger gets nothing, beside one that is quiet at this time every day
    interval: 5m
    input_series:
      - {series: 'expunge_trigger_messages_total{trigger="closed",outcome="filtered"}', values: 0+10x300 3000x20}
      - {series: 'expunge_trigger_messages_total{trigger="daytime",outcome="filtered"}', values: 0x100 0+10x100 1000x120}
    alert_rule_test:
      - {alertname: ExpungeTriggerSilent, eval_time: 25h}
      - alertname: ExpungeTriggerSilent
        eval_time: 25h20m
        exp_alerts:
          - exp_labels: {severity: warning, trigger: closed}
            exp_annotations:
              summary: Trigger closed gets no messages, and was busy at this time yesterday
              action: See whether the publisher has changed its subject.
  - name: streams go, and one is only made anew
    interval: 1m
    input_series:
      - {series: 'expunge_stream_missing{stream="EXPUNGE_INTAKE"}', values: 0x4 1x10}
      - {series: 'expunge_stream_missing{stream="EXPUNGE_DATASET_profiles"}', values: 0x6 1 0x10}
      - {series: 'expunge_trigger_stream_missing{trigger="closed"}', values: 0x4 1x10}
    alert_rule_test:
      - {alertname: ExpungeStreamMissing, eval_time: 4m}
      - alertname: ExpungeStreamMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, stream: EXPUNGE_INTAKE}
            exp_annotations:
              summary: Stream EXPUNGE_INTAKE is missing
              action: "`expunge doctor` says which service makes it again."
      - {alertname: ExpungeTriggerStreamMissing, eval_time: 4m}
      - alertname: ExpungeTriggerStreamMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, trigger: closed}
            exp_annotations:
              summary: The stream of trigger closed is missing
              action: Run `expunge doctor`. Ask the publisher to send again what it published meanwhile.
  - name: the lake stays set back, and a table is computed again
    interval: 1m
    input_series:
      - {series: 'expunge_setbacks{store="lake"}', values: 0x4 2x10}
      - {series: 'expunge_setbacks{store="tables"}', values: 0x7 1x2 0x10}
    alert_rule_test:
      - {alertname: ExpungeStoreSetBack, eval_time: 4m}
      - alertname: ExpungeStoreSetBack
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, store: lake}
            exp_annotations:
              summary: Part of storage.lake is missing, damaged or an earlier copy
              action: Whatever relies on it has stopped. `expunge doctor` or `expunge verify --all` names it, and its cure.
  - name: the catalog grows, and nobody catches up
    interval: 1m
    input_series:
      - {series: 'expunge_catch_up_due', values: 0x4 1x80}
    alert_rule_test:
      - {alertname: ExpungeCatchUpDue, eval_time: 30m}
      - alertname: ExpungeCatchUpDue
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The catalog has grown, and past requests have not followed it
              action: Once every service has the new catalog, run `expunge catch-up`.
  - name: requests stall, grow old and pass their deadline
    interval: 1m
    input_series:
      - {series: 'expunge_stalled_requests', values: 0x4 2x80}
      - {series: 'expunge_overdue_requests', values: 0x4 3x80}
      - {series: 'expunge_oldest_open_request_age_seconds', values: 1209600x4 1296000x80}
    alert_rule_test:
      - {alertname: ExpungeRequestStalled, eval_time: 30m}
      - alertname: ExpungeRequestStalled
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "2 requests are stalled"
              action: "`expunge status` gives the cause. The step is tried again once that is gone."
      - {alertname: ExpungeRequestOverdue, eval_time: 4m}
      - alertname: ExpungeRequestOverdue
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "3 requests are past their legal deadline"
              action: Find them with `expunge list`; `expunge status` says what each waits for.
      - {alertname: ExpungeRequestOld, eval_time: 1h}
      - alertname: ExpungeRequestOld
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A request has been open for 15d 0h 0m 0s
              action: Raise this limit if your recovery or batch window is as long.
  - name: events stay parked or behind, and others clear
    interval: 1m
    input_series:
      - {series: 'expunge_parked_events{consumer="cache-erase"}', values: 1x60}
      - {series: 'expunge_parked_events{consumer="vault-erase"}', values: 1x20 0x40}
      - {series: 'expunge_consumer_lag_events{consumer="cache-erase"}', values: 0 5000x60}
      - {series: 'expunge_consumer_lag_events{consumer="vault-erase"}', values: 0 5000x25 0 5000x35}
    alert_rule_test:
      - {alertname: ExpungeEventsParked, eval_time: 20m}
      - alertname: ExpungeEventsParked
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, consumer: cache-erase}
            exp_annotations:
              summary: "cache-erase has parked events"
              action: Read `expunge parked list`, remove the cause, and run `expunge parked retry`.
      - {alertname: ExpungeConsumerBehind, eval_time: 40m}
      - alertname: ExpungeConsumerBehind
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, consumer: cache-erase}
            exp_annotations:
              summary: "cache-erase has stayed over 1,000 events behind"
              action: See whether it is paused or its service is down, and otherwise add replicas.
  - name: a job keeps failing, and another fails once
    interval: 1m
    input_series:
      - {series: 'expunge_job_failures_total{service="cache",job="tidy"}', values: 0+1x60}
      - {series: 'expunge_job_failures_total{service="vault",job="mend"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: ExpungeJobFailing, eval_time: 20m}
      - alertname: ExpungeJobFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, service: cache}
            exp_annotations:
              summary: A periodic job of cache keeps failing
              action: Its log has the cause. Run `expunge doctor`.
  - name: a NATS server stops syncing
    interval: 1m
    input_series:
      - {series: 'expunge_nats_sync_always', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: ExpungeNATSNotDurable, eval_time: 9m}
      - alertname: ExpungeNATSNotDurable
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: NATS acks writes before they are on disk
              action: "Set `sync_interval: always` on every node."
