"""A QUIC echo server, and a client that prints how many bytes came back unchanged.

quic.py serve | quic.py ADDRESS
"""

import asyncio
import os
import ssl
import sys
from datetime import UTC, datetime, timedelta

from aioquic.asyncio import connect, serve
from aioquic.quic.configuration import QuicConfiguration
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

PORT, BYTES = 4433, 60_000


async def server():
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=echo")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
    settings = QuicConfiguration(is_client=False, alpn_protocols=["echo"], private_key=key)
    settings.certificate, streams = builder.sign(key, hashes.SHA256()), asyncio.Queue()
    await serve(
        "0.0.0.0",
        PORT,
        configuration=settings,
        stream_handler=lambda *ends: streams.put_nowait(ends),
    )
    print("listening", flush=True)
    while True:
        reader, writer = await streams.get()
        writer.write(await reader.read())
        writer.write_eof()


async def client(address):
    settings = QuicConfiguration(alpn_protocols=["echo"], verify_mode=ssl.CERT_NONE)
    async with connect(address, PORT, configuration=settings) as connection:
        reader, writer = await connection.create_stream()
        writer.write(sent := os.urandom(BYTES))
        writer.write_eof()
        print(len(sent) * (await reader.read() == sent))


if __name__ == "__main__":
    asyncio.run(server() if sys.argv[1] == "serve" else client(sys.argv[1]))
