"""Where bytes come from and go: capture files, interfaces, serial ports and other tools."""
