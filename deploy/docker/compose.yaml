# forepeak with a Mosquitto of its own. docs/deployment.md has the steps that come first.
name: forepeak

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto/acl:/mosquitto/config/acl:ro
      - broker:/mosquitto/data

  forepeak: &forepeak
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    restart: unless-stopped
    depends_on:
      - mosquitto
    environment: &broker
      FOREPEAK_MQTT__HOST: mosquitto
      FOREPEAK_MQTT__USERNAME: forepeak
      FOREPEAK_MQTT__PASSWORD: ${MQTT_PASSWORD:?write MQTT_PASSWORD=... in the file .env}
    volumes:
      - ./forepeak.toml:/etc/forepeak/forepeak.toml:ro
      - state:/var/lib/forepeak
      - cache:/var/cache/forepeak
    init: true
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    mem_limit: 512m
    stop_grace_period: 30s

  # Started only with --profile page, and only with PAGE_PASSWORD=... in the file .env.
  page:
    <<: *forepeak
    profiles:
      - page
    command: [serve, --address, 0.0.0.0, --port, "8099"]
    ports:
      - "8099:8099"
    environment:
      <<: *broker
      FOREPEAK_PAGE__PASSWORD: ${PAGE_PASSWORD:-}
    volumes:
      - ./forepeak.toml:/etc/forepeak/forepeak.toml:ro
      - state:/var/lib/forepeak:ro
      - cache:/var/cache/forepeak

volumes:
  broker:
  cache:
  state:
