apiVersion: apps/v1
kind: Deployment
metadata:
  name: verify-crm
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: verify-crm}
  template:
    metadata:
      labels: {app.kubernetes.io/name: verify-crm}
    spec:
      serviceAccountName: verify-crm
      containers:
        - name: service
          image: expunge-webhook
          args: [--store, crm, --verify]
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_VERIFY_CRM}}
            - name: CRM_SECRET
              valueFrom: {secretKeyRef: {name: expunge, key: CRM_SECRET}}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: verify-crm}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: verify-crm}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: verify-crm}
