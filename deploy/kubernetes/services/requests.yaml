apiVersion: apps/v1
kind: Deployment
metadata:
  name: requests
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: requests}
  template:
    metadata:
      labels: {app.kubernetes.io/name: requests}
    spec:
      serviceAccountName: requests
      containers:
        - name: service
          image: expunge-requests
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_REQUESTS}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: requests}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: requests}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: requests}
