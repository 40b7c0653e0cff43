"""What is wrong with the capture, the network and each device."""
