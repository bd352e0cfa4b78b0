"""Tells the encoding of a text file."""

import json


def encoding_of(start: bytes) -> str:
    """The name of the codec for text that starts so: UTF-8, UTF-16 or UTF-32.

    A byte order mark decides, or else the NULs among the first four octets (RFC 4627, section 3). A statistical guess
    would misread short files, such as a secret's.
    """
    return json.detect_encoding(start)
