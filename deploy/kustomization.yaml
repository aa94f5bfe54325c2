# The base. An overlay replaces the images, the ConfigMaps and the roles; see docs/guides/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: expunge
resources:
  - kubernetes/namespace.yaml
  - kubernetes/nats.yaml
  - kubernetes/network.yaml
  - kubernetes/services/requests.yaml
  - kubernetes/services/excisor.yaml
  - kubernetes/services/discovery.yaml
  - kubernetes/services/extractor.yaml
  - kubernetes/services/cache.yaml
  - kubernetes/services/serving.yaml
  - kubernetes/services/series.yaml
  - kubernetes/services/vault.yaml
  - kubernetes/services/backups.yaml
  - kubernetes/services/verifier.yaml
  - kubernetes/services/notifier.yaml
  - kubernetes/services/gateway.yaml
components: [kubernetes/every-service]
configMapGenerator:
  - name: nats
    files: [nats/nats.conf, nats/users.conf]
  - name: expunge-config
    files: [expunge.yaml]
  - name: expunge-settings
    literals:
      - EXPUNGE_NATS_URL=tls://nats-0.nats:4222,tls://nats-1.nats:4222,tls://nats-2.nats:4222
      - EXPUNGE_NATS_MONITOR=http://nats-0.nats:8222,http://nats-1.nats:8222,http://nats-2.nats:8222
      - EXPUNGE_AWS_REGION=us-east-1
