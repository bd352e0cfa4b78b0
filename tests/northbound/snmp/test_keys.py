"""A message is taken only with its whole digest (RFC 3414 and RFC 7860) and a whole salt (RFC 3826)."""

import hashlib
import hmac
from dataclasses import replace
from functools import cache

import pytest
from pysnmp.proto.secmod.rfc3414 import localkey

from oamstack.config.model import User
from oamstack.northbound.snmp.message import Kind, Outgoing
from oamstack.northbound.snmp.v3 import messages as v3
from oamstack.northbound.snmp.v3.keys import Keys
from oamstack.northbound.snmp.v3.messages import Authority, Level, Refusal, Scoped
from tests.northbound.snmp.messages import NULL

AUTHORITY = Authority(b"\x80\0\0\0\5ours", 7, 1000)
SCOPED = Scoped.of(AUTHORITY.engine_id, Outgoing(Kind.GET, 77, NULL))
DIGEST_OCTETS = {"sha1": 12, "sha224": 16, "sha256": 24, "sha384": 32, "sha512": 48}


@cache
def localized(auth, passphrase):
    """RFC 3414, A.2."""
    master = hashlib.new(auth, (passphrase * (2**20 // len(passphrase) + 1))[: 2**20]).digest()
    return hashlib.new(auth, master + AUTHORITY.engine_id + master).digest()


def signed(auth, octets):
    """A request whose digest is right as far as it goes: the HMAC, cut to that many octets."""

    def whole(digest):
        return v3.encode(1, Level.AUTH, True, AUTHORITY, b"noc", digest, b"", SCOPED.encode())

    return whole(hmac.digest(localized(auth, b"auth-secret"), whole(bytes(octets)), auth)[:octets])


@pytest.mark.parametrize(("auth", "octets"), DIGEST_OCTETS.items())
def test_a_digest_of_any_other_length_is_refused(auth, octets):
    keys = Keys(User(name="noc", auth=auth, auth_key="auth-secret"))
    assert keys.seal(1, Level.AUTH, AUTHORITY, SCOPED) == signed(auth, octets)
    keys.authenticate(v3.decode(signed(auth, octets)))
    for other in 0, 1, octets - 1, octets + 1:
        with pytest.raises(Refusal, match="usmStatsWrongDigests"):
            keys.authenticate(v3.decode(signed(auth, other)))


@pytest.mark.parametrize("priv", ["aes128", "aes192", "aes256", "aes192c", "aes256c"])
def test_a_salt_has_eight_octets_and_is_not_used_twice(priv):
    keys = Keys(User(name="noc", auth_key="auth-secret", priv=priv, priv_key="priv-secret"))
    first, second = (v3.decode(keys.seal(1, Level.PRIV, AUTHORITY, SCOPED)) for _ in range(2))
    assert keys.open(first) == keys.open(second) == SCOPED
    assert first.salt != second.salt
    assert SCOPED.pdu not in first.data
    for salt in b"", first.salt[:7], first.salt + b"\0":
        with pytest.raises(Refusal, match="usmStatsDecryptionErrors"):
            keys.open(replace(first, salt=salt))


def test_a_key_is_extended_once_for_each_engine(monkeypatch):
    keys = Keys(User(name="noc", auth="sha1", auth_key="auth-secret", priv="aes256c", priv_key="priv-secret"))
    hashed, hash_passphrase = [], localkey.hash_passphrase
    monkeypatch.setattr(localkey, "hash_passphrase", lambda *given: hashed.append(given) or hash_passphrase(*given))
    for time in range(3):
        for engine_id in b"one engine", b"another":
            assert keys.open(v3.decode(keys.seal(1, Level.PRIV, Authority(engine_id, 1, time), SCOPED))) == SCOPED
    assert len(hashed) == 2
