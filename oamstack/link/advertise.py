"""What a port says of itself in Information OAMPDUs."""

import functools

from oamstack.base.errors import OamstackError
from oamstack.base.settings import PortSettings
from oamstack.base.text import parse_octets
from oamstack.link.discovery import OperStatus, local_flags
from oamstack.link.loopback import DataPath
from oamstack.link.speakers import Peer
from oamstack.wire import ethernet, oampdu
from oamstack.wire.oampdu import Body, Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, Functions, LocalInfo, Mode, OrganizationTlv, RemoteInfo

_SILENT = OperStatus.DISABLED, OperStatus.PASSIVE_WAIT, OperStatus.NON_OPER_HALF_DUPLEX


@functools.lru_cache(maxsize=256)  # most ports say the same
def local_info(mtu: int, settings: PortSettings, can_loop: bool, data_path: DataPath, revision: int) -> EntityInfo:
    functions = Functions(
        Functions.EVENT_SUPPORT.value
        | Functions.UNIDIRECTIONAL_SUPPORT.value * settings.unidirectional
        | Functions.LOOPBACK_SUPPORT.value * can_loop
        | Functions.VARIABLE_SUPPORT.value * settings.variable_retrieval
    )
    largest = min(settings.max_pdu_size, mtu + ethernet.HEADER_SIZE + ethernet.FCS_SIZE)
    mode = Mode.ACTIVE if settings.mode == "active" else Mode.PASSIVE
    size, oui = max(oampdu.MIN_SIZE, largest), parse_octets(settings.oui, 3)
    return EntityInfo(mode, functions, revision, *data_path, size, oui, settings.vendor_info)


def fault_flags(signalled: Flags, critical_action: bool, settings: PortSettings) -> Flags:
    if not signalled and not critical_action:
        return signalled
    gasp = settings.dying_gasp and Flags.DYING_GASP in signalled
    critical = settings.critical_event and (critical_action or Flags.CRITICAL_EVENT in signalled)
    return Flags(settings.enabled * (Flags.DYING_GASP.value * gasp | Flags.CRITICAL_EVENT.value * critical))


def information(local: EntityInfo, remote: EntityInfo | None, extra: tuple[OrganizationTlv, ...]) -> Information:
    return Information((LocalInfo(local), RemoteInfo(remote), *extra) if remote else (LocalInfo(local),))


def announcement(
    mac: bytes,
    status: OperStatus,
    info: EntityInfo,
    peer: Peer | None,
    raised: Flags,
    extra: tuple[OrganizationTlv, ...],
    max_size: int,
) -> Oampdu | None:
    """The Information OAMPDU of a port in that status, if it may send one (57.3.2.1)."""
    if status in _SILENT:
        return None
    flags = raised | local_flags(status)
    if status is OperStatus.LINK_FAULT:
        can_send = info.functions & Functions.UNIDIRECTIONAL_SUPPORT
        return Oampdu(mac, flags | Flags.LINK_FAULT, Information()) if can_send else None
    remote = peer.info if peer else None
    while extra and oampdu.size_of(information(info, remote, extra)) > max_size:
        extra = extra[:-1]
    return Oampdu(mac, flags | peer.verdict << 2 if peer else flags, information(info, remote, extra))


def check_size(body: Body, max_size: int) -> None:
    try:
        size = oampdu.size_of(body)
    except ethernet.EncodeError as error:
        raise OamstackError(f"That cannot be sent: {error}.") from None
    if size > max_size:
        raise OamstackError(f"The OAMPDU would have {size} octets, and the link allows {max_size}; send less.")
