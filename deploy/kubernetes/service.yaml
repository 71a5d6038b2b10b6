apiVersion: v1
kind: Service
metadata:
  name: ems-dispatch
  labels: {app.kubernetes.io/name: ems-dispatch}
spec:
  selector: {app.kubernetes.io/name: ems-dispatch}
  ports:
    - {name: http, port: 8002, targetPort: http}
