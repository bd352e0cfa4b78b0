"""The netlink families that the daemon speaks itself: links, addresses, counters, bonds, ethtool and nftables."""
