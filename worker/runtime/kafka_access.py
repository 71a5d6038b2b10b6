"""Where Kafka is and how to log in to it."""

import logging
from collections.abc import Mapping
from typing import Any, Literal, Self

from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from pydantic import BaseModel, ConfigDict, Field, FilePath, SecretStr, field_validator, model_validator

from worker.runtime.endpoint import check_tls_files, parse_addresses

_LOGGERS_THAT_SEE_LOGINS = ("kafka.admin.client", "kafka.net.connection", "kafka.protocol.parser")


class KafkaAccess(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    kafka: str = Field(
        default="127.0.0.1:9092", description="Kafka brokers to start from, as HOST:PORT separated by commas."
    )
    kafka_tls: bool = Field(default=False, description="Connect to Kafka over TLS.")
    kafka_ca_file: FilePath | None = Field(
        default=None, description="PEM certificates that vouch for the brokers, in place of the system's."
    )
    kafka_cert_file: FilePath | None = Field(
        default=None, description="PEM client certificate, for brokers that ask for one."
    )
    kafka_key_file: FilePath | None = Field(
        default=None, description="Unencrypted PEM key of the Kafka client certificate, if in its own file."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = Field(
        default=None, description="How to log in to Kafka."
    )
    kafka_username: str | None = Field(default=None, description="User name for Kafka's SASL login.")
    kafka_password: SecretStr | None = Field(default=None, description="Password for Kafka's SASL login.")

    @field_validator("kafka", mode="before")
    @classmethod
    def _kafka_list_as_text(cls, value: object) -> object:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    @field_validator("kafka")
    @classmethod
    def _kafka_addresses(cls, value: str) -> str:
        if "://" in value:
            raise ValueError("give HOST:PORT alone; kafka_tls and kafka_sasl_mechanism choose the protocol")
        return ",".join(map(str, parse_addresses(value, default_port=9092)))

    @field_validator("kafka_sasl_mechanism", mode="before")
    @classmethod
    def _kafka_mechanism_spelling(cls, value: object) -> object:
        return value.strip().upper().replace("_", "-") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _kafka_tls_is_whole(self) -> Self:
        if (self.kafka_ca_file or self.kafka_cert_file) and not self.kafka_tls:
            raise ValueError("kafka_ca_file and kafka_cert_file need kafka_tls")
        check_tls_files("kafka", self.kafka_ca_file, self.kafka_cert_file, self.kafka_key_file)
        return self

    @model_validator(mode="after")
    def _kafka_login_is_whole(self) -> Self:
        names = ("kafka_sasl_mechanism", "kafka_username", "kafka_password")
        missing = [name for name in names if not getattr(self, name)]
        if 0 < len(missing) < len(names):
            raise ValueError(f"a SASL login also needs {' and '.join(missing)}")
        return self


def client_options(access: KafkaAccess) -> dict[str, Any]:
    """Keyword arguments that KafkaConsumer, KafkaProducer and KafkaAdminClient all take.

    The result holds the password: do not log it. `metrics_enabled` is absent because the admin client
    refuses it.
    """
    transport = "SSL" if access.kafka_tls else "PLAINTEXT"
    options: dict[str, Any] = {
        "bootstrap_servers": access.kafka.split(","),
        "bootstrap_timeout_ms": 5000,
        "kafka_client": _net_client,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": transport,
        "ssl_cafile": access.kafka_ca_file,
        "ssl_certfile": access.kafka_cert_file,
        "ssl_keyfile": access.kafka_key_file,
    }
    if access.kafka_password:
        for name in _LOGGERS_THAT_SEE_LOGINS:
            logging.getLogger(name).addFilter(_holds_no_login)
        options |= {
            "security_protocol": f"SASL_{transport}",
            "sasl_mechanism": access.kafka_sasl_mechanism,
            "sasl_plain_username": access.kafka_username,
            "sasl_plain_password": access.kafka_password.get_secret_value(),
        }
    return options


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Frees the thread and sockets of a client that finds no broker, which its caller never gets to close."""

    def bootstrap(self, *args: Any, **kwargs: Any) -> None:
        constructing = self.broker_version_data is None
        try:
            super().bootstrap(*args, **kwargs)
        except BaseException:
            if constructing:
                self.close()
                self._net.close()
            raise


def _net_client(**configs: Any) -> Any:
    net = NetworkSelector(**configs)
    return KafkaNetClient(net, _Connections(net, **configs), **configs)


def _holds_no_login(record: logging.LogRecord) -> bool:
    """At DEBUG, kafka-python prints the password with the admin client's options, requests and frames."""
    if record.name == "kafka.protocol.parser":
        return record.levelno > logging.DEBUG
    if isinstance(record.args, Mapping):
        return "sasl_plain_password" not in record.args
    return not any(type(arg).__name__.startswith("SaslAuthenticate") for arg in record.args or ())
