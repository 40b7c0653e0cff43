"""What the devices say: their present values, and each single reading."""
