"""Where a scheduler must listen for other machines to reach it."""

import socket
from ipaddress import ip_address

import psutil

from snls.errors import warn

_VIRTUAL_INTERFACES = ("docker", "virbr", "veth", "br-", "podman", "cni", "lxc", "lxd")
_REMEDY = "set `host` or `interface` in the cluster file"


def default_host() -> str:
    """The host name, or an address if the name is loopback, as on Debian and Ubuntu."""
    name = socket.gethostname()
    if (address := _resolve(name)) and not ip_address(address).is_loopback:
        return name
    fault = f"this machine's name, {name}, resolves to {address or 'nothing'}"
    addresses = _outward_addresses()
    if not addresses:
        warn(f"{fault} and it has no network, so only jobs on this machine can join; {_REMEDY}")
        return "127.0.0.1"
    if len(addresses) > 1:
        warn(
            f"{fault}, so the scheduler listens at {addresses[0]}; if the nodes know this machine "
            f"as {' or '.join(addresses[1:])}, {_REMEDY}"
        )
    return addresses[0]


def warn_if_loopback(host: str) -> None:
    """Warn if a name resolves to loopback. Whoever writes localhost or 127.0.0.1 means it."""
    address = _resolve(host)
    if address and ip_address(address).is_loopback and host not in (address, "localhost"):
        warn(
            f"the host {host} resolves to {address} here, so only jobs on this machine can join; "
            "give its address in the cluster's network, or an `interface`"
        )


def host_and_port(address: str) -> tuple[str, int | None]:
    """Split an address of the form [PROTOCOL://][HOST][:PORT]."""
    place = address.rpartition("://")[2]
    host, colon, port = place.rpartition(":")
    return (host, int(port)) if colon and port.isdecimal() else (place, None)


def _resolve(name: str) -> str | None:
    try:
        return socket.gethostbyname(name)
    except (OSError, UnicodeError):
        return None


def _outward_addresses() -> list[str]:
    """This machine's network addresses, with private ones first, as a cluster's own are."""
    is_up = {name: state.isup for name, state in psutil.net_if_stats().items()}
    addresses = [
        ip_address(entry.address)
        for name, entries in psutil.net_if_addrs().items()
        if is_up.get(name, True) and not name.startswith(_VIRTUAL_INTERFACES)
        for entry in entries
        if entry.family == socket.AF_INET
    ]
    usable = [each for each in addresses if not (each.is_loopback or each.is_link_local)]
    return [str(each) for each in sorted(usable, key=lambda each: not each.is_private)]
