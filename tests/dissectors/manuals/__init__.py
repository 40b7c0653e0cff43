"""Tables of bytes and what they mean, written from the vendors' manuals.

They are the only tests that do not derive from the layers, so only they can notice a wrong
offset, label or secrecy. A table imports nothing of devshark's.
"""
