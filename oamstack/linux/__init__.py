"""Sockets, netlink and nftables. Whatever can wait for a kernel lock blocks here, so call it off the loop."""
