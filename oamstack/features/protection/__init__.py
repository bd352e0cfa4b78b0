"""What a port does about its conditions, so that traffic leaves a bad link."""
