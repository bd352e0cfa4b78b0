"""The netlink families that the daemon speaks itself: links, addresses, counters, bonds, ethtool and nftables.

Links and counters are read with `struct`, since pyroute2 takes seconds to parse 4,096 links.
"""
