"""Where Redis is and how to log in to it."""

import re
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import quote, unquote

from pydantic import BaseModel, ConfigDict, Field, FilePath, SecretStr, field_validator, model_validator
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from worker.runtime.endpoint import Address, check_tls_files, parse_addresses
from worker.runtime.sentinel import PrimaryPool, Sentinels

TIMEOUT_S = 2.0

_SCHEMES = ("redis", "rediss", "redis+sentinel", "rediss+sentinel")


class RedisAccess(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    redis: SecretStr = Field(
        default=SecretStr("redis://127.0.0.1:6379/0"),
        description="redis://HOST:PORT/DB or redis+sentinel://HOST:PORT,.../SERVICE/DB; rediss for TLS.",
    )
    redis_password: SecretStr | None = Field(
        default=None, description="Password for Redis, in place of one in the URL."
    )
    redis_sentinel_password: SecretStr | None = Field(
        default=None, description="Password for the sentinels themselves."
    )
    redis_ca_file: FilePath | None = Field(
        default=None, description="PEM certificates that vouch for Redis, besides the system's."
    )
    redis_cert_file: FilePath | None = Field(
        default=None, description="PEM client certificate, for a Redis that asks for one."
    )
    redis_key_file: FilePath | None = Field(
        default=None, description="Unencrypted PEM key of the Redis client certificate, if in its own file."
    )

    @field_validator("redis")
    @classmethod
    def _redis_url_is_readable(cls, url: SecretStr) -> SecretStr:
        _parse(url)
        return url

    @model_validator(mode="after")
    def _redis_settings_fit_the_url(self) -> Self:
        url = _parse(self.redis)
        if (self.redis_ca_file or self.redis_cert_file) and not url.tls:
            raise ValueError("redis_ca_file and redis_cert_file need a rediss:// or rediss+sentinel:// URL")
        if self.redis_sentinel_password and not url.service:
            raise ValueError("redis_sentinel_password needs a redis+sentinel:// or rediss+sentinel:// URL")
        check_tls_files("redis", self.redis_ca_file, self.redis_cert_file, self.redis_key_file)
        return self


def connect(access: RedisAccess) -> Redis:
    """A thread-safe client with bytes replies. It connects on first use, and again after a fault.

    It never sends a command twice: after a lost reply only the caller knows whether that is safe.
    """
    url = _parse(access.redis)
    options: dict[str, Any] = {
        "socket_timeout": TIMEOUT_S,
        "socket_connect_timeout": TIMEOUT_S,
        "retry": Retry(NoBackoff(), retries=0),
        # A server or proxy that lacks RESP3's HELLO quotes it in its refusal, password included.
        "protocol": 2,
    }
    if url.tls:
        options |= {
            "ssl": True,
            "ssl_ca_certs": access.redis_ca_file,
            "ssl_certfile": access.redis_cert_file,
            "ssl_keyfile": access.redis_key_file,
        }
    password = _reveal(access.redis_password) or url.password
    login: dict[str, Any] = {"username": url.username, "password": password, "db": url.db}
    if not url.service:
        host, port = url.addresses[0]
        return Redis(host, port, **login, **options)
    sentinels = Sentinels(url.addresses, password=_reveal(access.redis_sentinel_password), **options)
    return Redis.from_pool(PrimaryPool(url.service, sentinels, **login, **options))


def describe(access: RedisAccess) -> str:
    """The URL without its user name and password."""
    url = _parse(access.redis)
    service = f"/{quote(url.service, safe='')}" if url.service else ""
    return f"{url.scheme}://{','.join(map(str, url.addresses))}{service}/{url.db}"


@dataclass(frozen=True)
class _Url:
    scheme: str
    addresses: list[Address]
    service: str | None
    db: int
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @property
    def tls(self) -> bool:
        return self.scheme.startswith("rediss")


def _parse(url: SecretStr) -> _Url:
    """urllib takes no list of hosts, and its errors quote what they could not read."""
    scheme, _, rest = url.get_secret_value().strip().partition("://")
    scheme = scheme.lower()
    if scheme not in _SCHEMES:
        raise ValueError(f"the URL must start with one of {', '.join(f'{name}://' for name in _SCHEMES)}")
    login, _, location = rest.rpartition("@")
    if re.search("[?#]", rest) or "/" in login:
        raise ValueError("the URL takes no ?options; in a password, write / ? # as %2F %3F %23")
    username, _, password = login.partition(":")
    hosts, _, db = location.rstrip("/").partition("/")
    service = ""
    if scheme.endswith("+sentinel"):
        addresses = parse_addresses(hosts, default_port=26379)
        service, _, db = db.partition("/")
        if not service:
            raise ValueError(f"the URL must name the service, as in {scheme}://HOST:PORT/mymaster")
    else:
        addresses = parse_addresses(hosts, default_port=6379)
        if len(addresses) > 1:
            raise ValueError(f"several hosts need {scheme}+sentinel://; Redis Cluster is not supported")
    if not re.fullmatch("[0-9]{0,9}", db):
        raise ValueError("the database at the end of the URL must be a number")
    return _Url(
        scheme,
        addresses,
        unquote(service) or None,
        int(db or 0),
        unquote(username) or None,
        unquote(password) or None,
    )


def _reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None
