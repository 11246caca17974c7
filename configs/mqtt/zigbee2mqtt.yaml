# Zigbee2MQTT: rknnd run --config zigbee2mqtt.yaml
#
# Each device publishes JSON to zigbee2mqtt/FRIENDLY_NAME, and its states come
# back on rknnd/state/zigbee2mqtt/FRIENDLY_NAME. The bridge's own topics,
# availability, /set, /get, /action and linkquality are passed over.
#
# Zigbee2MQTT sends a device's whole cached state with each attribute that it
# reports, so old values come just before new ones. Give such devices the option
# `debounce: 1` there, and each report is one message.
broker: mqtt://127.0.0.1:1883
# broker-user: rknnd   # and the password in RKNND_BROKER_PASSWORD
topics: ["zigbee2mqtt/#"]
# Lamps, relays and door contacts have nothing to denoise, and a message without
# a number gets a reject. One that is excluded can still be another's input.
exclude: ["zigbee2mqtt/lights/#", "zigbee2mqtt/relays/#"]
# discovery: homeassistant

sensors:
  - match: zigbee2mqtt/Living Room
    channels: [temperature, humidity]
    horizon: 6h
    # An event on rknnd/event/… before the room gets damp.
    alert: ["humidity=:65"]
