# Adds the two services of a webhook store named crm. Copy the folder for a store of another name.
# The Secret expunge must have CRM_SECRET, and the two NATS passwords.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: expunge
resources: [store.yaml, verify.yaml]
components: [../every-service]
