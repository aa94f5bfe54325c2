apiVersion: apps/v1
kind: Deployment
metadata:
  name: extractor
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: extractor}
  template:
    metadata:
      labels: {app.kubernetes.io/name: extractor}
    spec:
      serviceAccountName: extractor
      containers:
        - name: service
          image: expunge-extractor
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_EXTRACTOR}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: extractor}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: extractor}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: extractor}
