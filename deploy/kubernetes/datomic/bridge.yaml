apiVersion: apps/v1
kind: Deployment
metadata: {name: datomic-bridge}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: datomic-bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: datomic-bridge}
    spec:
      serviceAccountName: datomic-bridge
      terminationGracePeriodSeconds: 35
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: bridge
          image: expunge-datomic-bridge
          env:
            - {name: EXPUNGE_BRIDGE_LISTEN, value: "0.0.0.0:7481"}
            - name: EXPUNGE_BRIDGE_TOKEN
              valueFrom: {secretKeyRef: {name: expunge, key: EXPUNGE_SOURCES_TOKEN}}
            - name: EXPUNGE_BRIDGE_URI
              valueFrom: {secretKeyRef: {name: datomic, key: EXPUNGE_BRIDGE_URI}}
          ports:
            - {name: source, containerPort: 7481}
          startupProbe: {httpGet: {path: /healthz, port: source}, periodSeconds: 5, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: source}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /healthz, port: source}, periodSeconds: 5, timeoutSeconds: 5}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory}
---
apiVersion: v1
kind: Service
metadata: {name: datomic-bridge}
spec:
  selector: {app.kubernetes.io/name: datomic-bridge}
  ports:
    - {name: source, port: 7481, targetPort: source}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: datomic-bridge}
automountServiceAccountToken: false
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: datomic-bridge}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: datomic-bridge}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: service}
