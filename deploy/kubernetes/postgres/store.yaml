apiVersion: apps/v1
kind: Deployment
metadata:
  name: store-shop
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: store-shop}
  template:
    metadata:
      labels: {app.kubernetes.io/name: store-shop}
    spec:
      serviceAccountName: store-shop
      containers:
        - name: service
          image: expunge-postgres
          args: [--store, shop]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_STORE_SHOP}}
            - name: SHOP_URL
              valueFrom: {secretKeyRef: {name: expunge, key: SHOP_URL}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: store-shop}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: store-shop}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: store-shop}
