"""The fifth service: the live page, JSON, Prometheus metrics and MQTT."""
