# Adds the two services of a Parquet store named clicks, whose location is in S3. Copy the folder for a store of another name.
# The Secret expunge must have the two NATS passwords. For a folder, mount it in both, and read-only in verify-clicks.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: expunge
resources: [store.yaml, verify.yaml]
components: [../every-service]
