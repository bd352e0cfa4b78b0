"""A user's keys, and the signing and encrypting of messages with them. The algorithms are pysnmp's.

Its engine is not used: that marks Reports as reportable, answers Reports, and takes RFC 3414's steps out of order.
"""

import hmac
from functools import lru_cache
from typing import Any

from pyasn1.type.univ import OctetString
from pysnmp.entity import config

from oamstack.config.model import User
from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.syntax import Tag
from oamstack.northbound.snmp.v3 import messages
from oamstack.northbound.snmp.v3.messages import Authority, Level, Message, Refusal, Scoped
from oamstack.northbound.snmp.v3.protocols import AUTH, PRIV

_ENGINES_KEPT = 64  # ours, and the receivers of informs


class Keys:
    """One user's keys, which sign, check, encrypt and decrypt messages.

    Making them hashes a megabyte for each passphrase: do that in a thread. They then serve with any engine.
    """

    def __init__(self, user: User) -> None:
        self.user, self.name = user, user.name.encode()
        self._auth, self._priv = config.AUTH_SERVICES[AUTH[user.auth]], config.PRIV_SERVICES[PRIV[user.priv]]
        self.level = Level.AUTH if user.priv == "none" else Level.PRIV
        self._auth_key = self._auth.hash_passphrase(user.auth_key.encode())
        self._priv_key = self._auth.hash_passphrase(user.priv_key.encode()) if self.level is Level.PRIV else None
        self._cipher_key = lru_cache(_ENGINES_KEPT)(self._localize_cipher_key)

    def _digest(self, authority: Authority, signed: bytes) -> bytes:
        key = self._auth.localize_key(self._auth_key, OctetString(authority.engine_id))
        return hmac.digest(bytes(key), signed, self.user.auth)[: self._auth.digest_length]

    def _localize_cipher_key(self, engine_id: bytes) -> Any:
        """The privacy key for one engine. Reeder's extension hashes a megabyte, too much for each message."""
        return self._priv.localize_key(AUTH[self.user.auth], self._priv_key, OctetString(engine_id))

    def seal(self, msg_id: int, level: Level, authority: Authority, scoped: Scoped) -> bytes:
        """Build a signed message, encrypted too if the level asks for that (RFC 3414, 3.1)."""
        data, salt = scoped.encode(), b""
        if level is Level.PRIV:
            clock = authority.boots, authority.time, None
            secret, salt = map(bytes, self._priv.encrypt_data(self._cipher_key(authority.engine_id), clock, data))
            data = messages.octets(secret)
        head = msg_id, level, scoped.confirmed, authority, self.name
        signed = messages.encode(*head, bytes(self._auth.digest_length), salt, data)
        return messages.encode(*head, self._digest(authority, signed), salt, data)

    def authenticate(self, message: Message) -> None:
        """Check the message's digest, all of it (RFC 3414, 3.2, step 6). Raises Refusal."""
        if not hmac.compare_digest(message.digest, self._digest(message.authority, message.signed)):
            raise Refusal("usmStatsWrongDigests")

    def open(self, message: Message) -> Scoped:
        """The message's scoped PDU, decrypted if need be (RFC 3414, 3.2, step 8).

        Raises Refusal, or ValueError. A wrong key shows only in that the result is no scoped PDU.
        """
        if message.level is not Level.PRIV:
            return Scoped.decode(message.data)
        try:
            secret = OctetString(message.data[slice(*ber.content_at(message.data, 0, Tag.OCTET_STRING))])
            if len(message.salt) != 8:
                raise ValueError("RFC 3826, 3.3.2")
            clock = message.authority.boots, message.authority.time, list(message.salt)
            return Scoped.decode(self._priv.decrypt_data(self._cipher_key(message.authority.engine_id), clock, secret))
        except ValueError:
            raise Refusal("usmStatsDecryptionErrors") from None
