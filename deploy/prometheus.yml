global:
  scrape_interval: 5s

scrape_configs:
  - job_name: ems-dispatch
    static_configs:
      - targets: ["worker:8002"]
