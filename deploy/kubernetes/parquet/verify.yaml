apiVersion: apps/v1
kind: Deployment
metadata:
  name: verify-clicks
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: verify-clicks}
  template:
    metadata:
      labels: {app.kubernetes.io/name: verify-clicks}
    spec:
      serviceAccountName: verify-clicks
      containers:
        - name: service
          image: expunge-parquet
          args: [--store, clicks, --verify]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_VERIFY_CLICKS}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: verify-clicks}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: verify-clicks}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: verify-clicks}
