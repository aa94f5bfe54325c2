apiVersion: apps/v1
kind: Deployment
metadata:
  name: notifier
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: notifier}
  template:
    metadata:
      labels: {app.kubernetes.io/name: notifier}
    spec:
      serviceAccountName: notifier
      containers:
        - name: service
          image: expunge-notifier
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_NOTIFIER}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: notifier}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: notifier}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: notifier}
