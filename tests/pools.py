"""Waiting for a pool, and trying its ports."""

import asyncio

from distributed import Security
from distributed.core import rpc

from commands import wait_until


def ready(pool):
    wait_until(lambda: pool.poll() or pool.is_ready())
    return pool


def strangers(security):
    """No TLS, and a key of their own. The certificate is no secret, so they may trust it."""
    other = Security.temporary()
    other.tls_ca_file = security.tls_ca_file
    return None, other


def admits(address, security, seconds=0.5):
    """Whether a scheduler, worker or nanny of the test's own answers such a client.

    One that is refused keeps trying for `seconds`. Allow many where it should be admitted.
    """
    place = address.partition("://")[2]
    assert place.startswith("127.0.0.1:")

    async def ask():
        arguments = security.get_connection_args("client") if security else {}
        url = f"{'tls' if security else 'tcp'}://{place}"
        async with rpc(url, connection_args=arguments, timeout=seconds) as server:
            return await server.identity()

    try:
        return "id" in asyncio.run(ask())
    except OSError:
        return False
