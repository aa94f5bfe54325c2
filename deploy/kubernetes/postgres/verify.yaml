apiVersion: apps/v1
kind: Deployment
metadata:
  name: verify-shop
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: verify-shop}
  template:
    metadata:
      labels: {app.kubernetes.io/name: verify-shop}
    spec:
      serviceAccountName: verify-shop
      containers:
        - name: service
          image: expunge-postgres
          args: [--store, shop, --verify]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_VERIFY_SHOP}}
            - name: SHOP_URL
              valueFrom: {secretKeyRef: {name: expunge, key: SHOP_READ_ONLY_URL}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: verify-shop}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: verify-shop}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: verify-shop}
