"""MQTT: beats from a broker, and records played to one. `docs/mqtt.md` is the manual."""
