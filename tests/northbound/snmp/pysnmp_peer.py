"""pysnmp as the other end. It marks some of its Reports as reportable, and answers Reports.

pysnmp_peer.py get PORT             for each line read, prints sysContact.0 or the error
pysnmp_peer.py receive PORT USER    takes informs, as a new engine; prints a line when ready, and one for each

A line, or USER, is a user's name. pysnmp's names for its two protocols may follow.
"""

import asyncio
import sys

from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config
from pysnmp.entity.rfc3413 import ntfrcv
from pysnmp.hlapi.v3arch import asyncio as api


def user_in(line):
    name, *protocols = line.split()
    return name, *(getattr(api, word) for word in protocols or ("USM_AUTH_HMAC192_SHA256", "USM_PRIV_CFB128_AES"))


async def get(engine, address):
    target = await api.UdpTransportTarget.create(address, timeout=20, retries=0)
    wanted = api.ObjectType(api.ObjectIdentity("1.3.6.1.2.1.1.4.0"))
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, auth, priv = user_in(line)
        user = api.UsmUserData(name, "auth-secret", "priv-secret", auth, priv)
        error, _, _, found = await api.get_cmd(engine, user, target, api.ContextData(), wanted, lookupMib=False)
        print(error or found[0][1], flush=True)


async def receive(engine, address, user):
    name, auth, priv = user_in(user)
    config.add_v3_user(engine, name, auth, "auth-secret", priv, "priv-secret")
    config.add_transport(engine, udp.DOMAIN_NAME, udp.UdpTransport().open_server_mode(address))
    ntfrcv.NotificationReceiver(engine, lambda *_: print("inform", flush=True))
    print("ready", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    role, port, *more = sys.argv[1:]
    asyncio.run({"get": get, "receive": receive}[role](api.SnmpEngine(), ("127.0.0.1", int(port)), *more))
