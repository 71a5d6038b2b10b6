apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml]
configMapGenerator:
  # Its name takes a hash of its content, so a change of settings rolls the pods.
  - name: ems-dispatch
    literals:
      - EMS_DISPATCH_KAFKA=kafka:9092
      - EMS_DISPATCH_REDIS=redis://redis:6379/0
      - EMS_DISPATCH_REGION=default
      - EMS_DISPATCH_HTTP_HOST=0.0.0.0
