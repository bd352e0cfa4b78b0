"""Numbers that several tables take from the SMI."""

INTEGER32_MAX = 2**31 - 1
UNSIGNED32_MAX = 2**32 - 1
IDLE_LIMIT = 300.0  # RFC 2579: a row that is left out of service is removed after about five minutes
