# The pipeline on a simulated digitizer, with Mosquitto, Prometheus and Grafana. See docs/deployment.md.
#
#   TRAJCOV_CONFIG_DIR    the folder with trajcov.toml; default ./deploy/config
#   TRAJCOV_PORT_PREFIX   a digit from 1 to 5 put before every published port, for a second stack

x-container: &container
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-checks: &checks
  interval: 20s
  timeout: 10s
  retries: 3
  start_period: 30s

x-trajcov: &trajcov
  <<: *container
  build: {context: ., dockerfile: deploy/Dockerfile}
  user: "10001:10001"
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 20s
  volumes:
    # A folder, because a mounted file does not follow an editor that saves by renaming.
    - ${TRAJCOV_CONFIG_DIR:-./deploy/config}:/etc/trajcov:ro
    - trajcov:/var/lib/trajcov
  extra_hosts: ["host.docker.internal:host-gateway"]
  entrypoint:
    - trajcov
    - serve
    - --config=/etc/trajcov/trajcov.toml
    - --set=bus.bind=0.0.0.0
    - --set=bus.ingest_host=ingest
    - --set=bus.kalman_host=kalman
    - --set=bus.smoother_host=smoother
    - --set=bus.spectral_host=spectral
    - --set=storage.directory=/var/lib/trajcov

services:
  simulator:
    <<: *trajcov
    entrypoint: [sh, -c]
    command:
      - |
        grep -q '^[^#]*//simulator:' /etc/trajcov/trajcov.toml || exec sleep infinity
        exec trajcov simulate --config=/etc/trajcov/trajcov.toml --set=source.endpoint=tcp://0.0.0.0:5555
    healthcheck:
      <<: *checks
      test:
        - CMD-SHELL
        - |
          grep -q '^[^#]*//simulator:' /etc/trajcov/trajcov.toml || exit 0
          python -c 'import socket; socket.create_connection(("127.0.0.1", "5555"), 5)'

  ingest:
    <<: *trajcov
    command: [ingest]
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}5600:5600"]
    healthcheck:
      <<: *checks
      test: [CMD, trajcov, status, ingest, --config=/etc/trajcov/trajcov.toml]

  kalman:
    <<: *trajcov
    command: [kalman]
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}5601:5601"]
    healthcheck:
      <<: *checks
      test: [CMD, trajcov, status, kalman, --config=/etc/trajcov/trajcov.toml]

  smoother:
    <<: *trajcov
    command: [smoother]
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}5602:5602"]
    healthcheck:
      <<: *checks
      test: [CMD, trajcov, status, smoother, --config=/etc/trajcov/trajcov.toml]

  spectral:
    <<: *trajcov
    command: [spectral]
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}5603:5603"]
    healthcheck:
      <<: *checks
      test: [CMD, trajcov, status, spectral, --config=/etc/trajcov/trajcov.toml]

  monitor:
    <<: *trajcov
    command: [monitor, "--set=monitor.listen=0.0.0.0:9464", "--set=mqtt.url=mqtt://mosquitto:1883"]
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}9464:9464"]
    healthcheck:
      <<: *checks
      # These checks bypass any proxy that Docker hands to its containers.
      test:
        - CMD
        - python
        - -c
        - import urllib.request as u; u.build_opener(u.ProxyHandler({})).open("http://127.0.0.1:9464/healthz")

  mosquitto:
    <<: *container
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    volumes:
      - ./deploy/mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}1883:1883"]
    healthcheck:
      <<: *checks
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -p, "1883", -t, health, -E]

  prometheus:
    <<: *container
    image: prom/prometheus:v3.5.0
    user: "65534:65534"
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --storage.tsdb.retention.size=10GB
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}9090:9090"]
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *container
    image: grafana/grafana:13.2.3
    user: "472"
    environment:
      # Anyone who reaches the port may look. There is no account, and so no password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/trajcov-physics.json
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:${TRAJCOV_PORT_PREFIX:-}3000:3000"]
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  trajcov:
  mosquitto:
  prometheus:
  grafana:
