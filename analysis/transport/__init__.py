"""Links, IP, TCP and serial lines: records in, the bytes of messages out. It knows no protocol."""
