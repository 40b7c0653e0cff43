"""Plugins that come with devshark, and load by name: `--plugin ubx`. None is loaded unasked."""

NAMES = ("mavlink", "nmea", "scpi", "tuya", "ubx")
