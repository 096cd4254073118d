global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  # The alert for a monitor that is down looks for this job name.
  - job_name: trajcov
    static_configs:
      # One monitor.listen address for each pipeline.
      - targets: ["monitor:9464"]
