apiVersion: apps/v1
kind: Deployment
metadata:
  name: store-clicks
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: store-clicks}
  template:
    metadata:
      labels: {app.kubernetes.io/name: store-clicks}
    spec:
      serviceAccountName: store-clicks
      containers:
        - name: service
          image: expunge-parquet
          args: [--store, clicks]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_STORE_CLICKS}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: store-clicks}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: store-clicks}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: store-clicks}
