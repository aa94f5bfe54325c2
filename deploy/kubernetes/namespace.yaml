apiVersion: v1
kind: Namespace
metadata:
  name: expunge
  labels: {pod-security.kubernetes.io/enforce: restricted}
