apiVersion: apps/v1
kind: Deployment
metadata:
  name: store-crm
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: store-crm}
  template:
    metadata:
      labels: {app.kubernetes.io/name: store-crm}
    spec:
      serviceAccountName: store-crm
      containers:
        - name: service
          image: expunge-webhook
          args: [--store, crm]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_STORE_CRM}}
            - name: CRM_SECRET
              valueFrom: {secretKeyRef: {name: expunge, key: CRM_SECRET}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: store-crm}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: store-crm}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: store-crm}
