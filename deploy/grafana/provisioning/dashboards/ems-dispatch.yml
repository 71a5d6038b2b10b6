apiVersion: 1
providers:
  - name: ems-dispatch
    type: file
    options:
      path: /etc/grafana/dashboards
