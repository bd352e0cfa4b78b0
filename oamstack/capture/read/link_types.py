"""The link types that can be read, by their numbers in pcap and pcapng files."""

ETHERNET, COOKED_V1, JUNIPER, EPON, COOKED_V2 = 1, 113, 178, 259, 276
RAW_IP = 12, 101, 228, 229  # which can hold a mirror
SWITCH_TAGS = BROADCOM, BROADCOM_PREPENDED, DSA, EDSA = 281, 282, 284, 285
JUNIPER_MAGIC = b"MGC"
SUPPORTED = ETHERNET, COOKED_V1, COOKED_V2, EPON, JUNIPER, *RAW_IP, *SWITCH_TAGS
