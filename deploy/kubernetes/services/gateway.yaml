apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
  labels: {app.kubernetes.io/component: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gateway}
    spec:
      serviceAccountName: gateway
      containers:
        - name: service
          image: expunge-gateway
          args: [--listen, "0.0.0.0:7474"]
          ports:
            - {name: api, containerPort: 7474}
          # Callers still arrive for a moment after the pod has left the Service.
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          env:
            - name: EXPUNGE_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: expunge, key: NATS_PASSWORD_GATEWAY}}
            - name: EXPUNGE_SOURCES_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
            - name: EXPUNGE_ACCESS_ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_ACCESS_ADMIN_TOKEN}}
---
apiVersion: v1
kind: Service
metadata: {name: gateway}
spec:
  selector: {app.kubernetes.io/name: gateway}
  ports:
    - {name: api, port: 7474, targetPort: api}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: gateway}
automountServiceAccountToken: false
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: gateway}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: gateway}
