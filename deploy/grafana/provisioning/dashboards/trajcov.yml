apiVersion: 1

providers:
  - name: trajcov
    type: file
    options:
      path: /etc/grafana/dashboards
