apiVersion: apps/v1
kind: Deployment
metadata:
  name: serving
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: serving}
  template:
    metadata:
      labels: {app.kubernetes.io/name: serving}
    spec:
      serviceAccountName: serving
      containers:
        - name: service
          image: expunge-serving
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_SERVING}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: serving}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: serving}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: serving}
