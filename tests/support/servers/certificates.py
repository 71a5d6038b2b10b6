"""A throwaway certificate authority, with certificates for a loopback server and a client."""

import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Certificates:
    ca: Path
    server_cert: Path
    server_key: Path
    client_cert: Path
    client_key: Path


def make_certificates(directory, server_names="IP:127.0.0.1,DNS:localhost"):
    """Each call makes a new authority, so a second call gives a wrong CA for the first."""
    directory.mkdir(parents=True, exist_ok=True)
    ca, ca_key = _issue(directory, "ca", "basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign")
    signer = ["-CA", ca, "-CAkey", ca_key]
    leaf = "basicConstraints=CA:FALSE"
    server = _issue(directory, "server", leaf, f"subjectAltName={server_names}", signer=signer)
    client = _issue(directory, "client", leaf, signer=signer)
    return Certificates(ca, *server, *client)


def _issue(directory, name, *extensions, signer=()):
    cert, key = directory / f"{name}.crt", directory / f"{name}.key"
    command = ["openssl", "req", "-x509", "-config", "/dev/null", "-nodes", "-days", "2", *signer]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-subj", f"/CN={name}", "-out", cert, "-keyout", key]
    for extension in extensions:
        command += ["-addext", extension]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key
