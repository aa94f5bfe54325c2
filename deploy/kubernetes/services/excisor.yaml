apiVersion: apps/v1
kind: Deployment
metadata:
  name: excisor
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: excisor}
  template:
    metadata:
      labels: {app.kubernetes.io/name: excisor}
    spec:
      serviceAccountName: excisor
      containers:
        - name: service
          image: expunge-excisor
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_EXCISOR}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: excisor}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: excisor}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: excisor}
