apiVersion: apps/v1
kind: Deployment
metadata:
  name: cache
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: cache}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cache}
    spec:
      serviceAccountName: cache
      containers:
        - name: service
          image: expunge-cache
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_CACHE}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: cache}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: cache}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: cache}
