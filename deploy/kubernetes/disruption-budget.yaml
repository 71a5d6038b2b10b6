apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ems-dispatch
  labels: {app.kubernetes.io/name: ems-dispatch}
spec:
  maxUnavailable: 1
  # No worker is ready while Kafka or Redis is away, and that must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: ems-dispatch}
