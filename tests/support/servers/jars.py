"""Apache Kafka's jars, resolved once by Maven into the user's cache."""

import fcntl
import hashlib
import os
import shutil
import subprocess
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
QUICK_JVM = ["-Xms64m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]


def java(main_class, *arguments):
    """The command that runs one of Kafka's classes. It logs warnings, and the line that says it is up."""
    return [
        _program("java"),
        *QUICK_JVM,
        "-Djava.net.preferIPv4Stack=true",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        "-Dorg.slf4j.simpleLogger.showDateTime=true",
        "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
        *("-cp", str(kafka_jars() / "*")),
        main_class,
        *map(str, arguments),
    ]


def kafka_jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ems-dispatch"
    jars = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            _resolve(jars.with_suffix(".partial")).rename(jars)
    return jars


def _resolve(target):
    shutil.rmtree(target, ignore_errors=True)
    command = [_program("mvn"), "--batch-mode", "--quiet", "--file", POM, "dependency:copy-dependencies"]
    result = subprocess.run([*command, f"-DoutputDirectory={target}"], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"Maven could not fetch Kafka:\n{result.stdout}{result.stderr}")
    return target


def _program(name):
    if path := shutil.which(name):
        return path
    raise RuntimeError(f"{name} is not on PATH; running Apache Kafka needs Java 17 and Maven")
