# Settings of rknnd.service. Every flag of `rknnd run` is a key here, and
# /usr/share/doc/rknnd/configs/rknnd.yaml explains them. This file is readable
# by everyone, so put secrets in /etc/default/rknnd.
#
# After a change:
#   rknnd check-config /etc/rknnd/rknnd.yaml && systemctl reload rknnd
# The journal names the settings that need a restart instead.

subjects: ["sensors.>"]

# Join a bus. Without this, rknnd embeds a NATS server on 127.0.0.1:4222.
#server: nats://bus:4222

# Or take samples from an MQTT broker. /usr/share/doc/rknnd/configs/mqtt has
# examples for Zigbee2MQTT, Tasmota and ESPHome.
#broker: mqtt://127.0.0.1:1883
#topics: ["zigbee2mqtt/#"]
#discovery: homeassistant
