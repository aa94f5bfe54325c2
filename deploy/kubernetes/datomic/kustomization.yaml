# Adds the Datomic bridge, at http://datomic-bridge:7481. The Secret datomic must have EXPUNGE_BRIDGE_URI.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
namespace: expunge
resources: [bridge.yaml]
