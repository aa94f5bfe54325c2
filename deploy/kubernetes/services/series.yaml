apiVersion: apps/v1
kind: Deployment
metadata:
  name: series
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: series}
  template:
    metadata:
      labels: {app.kubernetes.io/name: series}
    spec:
      serviceAccountName: series
      containers:
        - name: service
          image: expunge-series
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_SERIES}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: series}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: series}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: series}
