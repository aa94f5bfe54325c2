# Adds the two services of a PostgreSQL store named shop. Copy the folder for a store of another name.
# The Secret expunge must have SHOP_URL, SHOP_READ_ONLY_URL, and the two NATS passwords.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: expunge
resources: [store.yaml, verify.yaml]
components: [../every-service]
