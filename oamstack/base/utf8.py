"""Text for a field of limited size. One broken character makes some managers reject a whole answer."""


def fit(text: str | bytes, limit: int) -> bytes:
    """Valid UTF-8 of at most `limit` octets. An octet that is not UTF-8 becomes an escape such as \\xe9."""
    raw = text.encode(errors="surrogateescape") if isinstance(text, str) else text
    if raw.isascii():
        return raw[:limit]
    return raw.decode(errors="backslashreplace").encode()[:limit].decode(errors="ignore").encode()
