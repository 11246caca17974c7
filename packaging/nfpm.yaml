# The Debian package. packaging/build.sh sets the variables.
name: rknnd
arch: ${ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: ${MAINTAINER}
license: MIT
description: |
  Denoises and forecasts sensor streams on NATS or MQTT
  rknnd learns each sensor's dynamics and noise from its own samples, and
  publishes a denoised state for every sample and forecasts with bands.
recommends: [ca-certificates]

contents:
  - {src: "dist/rknnd-linux-${ARCH}", dst: /usr/bin/rknnd, expand: true, file_info: {mode: 0755}}
  - {src: packaging/rknnd.service, dst: /lib/systemd/system/rknnd.service, file_info: {mode: 0644}}
  - {src: packaging/rknnd.yaml, dst: /etc/rknnd/rknnd.yaml, type: config|noreplace, file_info: {mode: 0644}}
  - {src: packaging/rknnd.env, dst: /etc/default/rknnd, type: config|noreplace, file_info: {mode: 0600}}
  - {src: dist/LICENSES.txt, dst: /usr/share/doc/rknnd/copyright}
  - {src: docs, dst: /usr/share/doc/rknnd/docs, type: tree}
  - {src: configs, dst: /usr/share/doc/rknnd/configs, type: tree}

scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
