apiVersion: apps/v1
kind: Deployment
metadata:
  name: verifier
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: verifier}
  template:
    metadata:
      labels: {app.kubernetes.io/name: verifier}
    spec:
      serviceAccountName: verifier
      containers:
        - name: service
          image: expunge-verifier
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_VERIFIER}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: verifier}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: verifier}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: verifier}
