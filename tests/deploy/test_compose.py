"""docker-compose.yml, as docker-compose reads it. No container engine is needed."""

import json
import re
import subprocess
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest
import yaml
from deploy_support import DEPLOY, ENVIRONMENT, fetched, mosquitto, moved, running
from live_support import free_ports
from support import ROOT, program, wait_for

from trajcov_stream.wire.addresses import OFFSETS, SERVICES

OURS = ("simulator", *SERVICES, "monitor")


def compose(*arguments, **variables):
    environment = {name: value for name, value in ENVIRONMENT.items() if not name.startswith("TRAJCOV_")}
    with tempfile.NamedTemporaryFile("w") as file:
        print(*(f"{name}={value}" for name, value in variables.items()), sep="\n", file=file, flush=True)
        command = [
            program("docker-compose"),
            f"--env-file={file.name}",
            "-f",
            "docker-compose.yml",
            *arguments,
        ]
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@cache
def containers(**variables):
    return yaml.safe_load(compose("config", **variables))["services"]


def ports(container):
    """(host address, published port, the container's port) of each."""
    return [tuple(port.removesuffix("/tcp").split(":")) for port in container.get("ports", [])]


def mounts(container):
    """From the path in the container to the host's path or the volume's name."""
    return {volume.split(":")[1]: volume.split(":")[0] for volume in container["volumes"]}


def start_command(name):
    return [*containers()[name]["entrypoint"], *containers()[name]["command"]]


def health_command(name):
    kind, *words = containers()[name]["healthcheck"]["test"]
    return ["sh", "-c", *words] if kind == "CMD-SHELL" else words


def test_it_validates():
    assert compose("config", "-q") == ""
    assert set(containers()) == {*OURS, "mosquitto", "prometheus", "grafana"}


def test_every_container_is_pinned_unprivileged_watched_and_private():
    for name, container in containers().items():
        assert "build" in container or re.search(r":v?\d+\.\d+\.\d+$", container["image"]), name
        assert int(container["user"].split(":")[0]) > 0, name
        assert container["restart"] == "unless-stopped", name
        assert container["healthcheck"]["test"], name
        assert all(address == "127.0.0.1" for address, _, _ in ports(container)), name
        sources = mounts(container).values()
        assert all(Path(source).exists() for source in sources if "/" in source), name
        assert any("/" not in source for source in sources), f"{name} has no volume"
    assert containers()["grafana"]["environment"]["GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION"] == "true"


def test_the_image_is_pinned_and_its_sources_reach_the_builder():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert all(re.match(r"python:\d+\.\d+\.\d+-", image) for image in re.findall(r"\nFROM (\S+)", dockerfile))
    assert f"USER {containers()['ingest']['user']}\n" in dockerfile
    copied = {word for line in re.findall(r"\nCOPY (?!--from)(.+)", dockerfile) for word in line.split()[:-1]}
    assert copied == set(re.findall(r"\n!(.+)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / path).exists() for path in copied)


def test_the_containers_find_each_other():
    def address(name):
        return f"{name}:{ports(containers()[name])[0][2]}"

    def read(path):
        return yaml.safe_load((DEPLOY / path).read_text())

    prometheus = read("prometheus/prometheus.yml")
    assert prometheus["scrape_configs"][0]["static_configs"] == [{"targets": [address("monitor")]}]
    [source] = read("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert source["url"] == f"http://{address('prometheus')}"
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]
    grafana, [provider] = (
        containers()["grafana"],
        read("grafana/provisioning/dashboards/trajcov.yml")["providers"],
    )
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == provider["options"]["path"]
    assert (Path(mounts(grafana)[str(home.parent)]) / home.name).exists()
    for name in SERVICES:
        assert address(name) == f"{name}:{5600 + OFFSETS[name, 'observers']}"


def test_a_second_stack_shares_no_port_and_no_settings(tmp_path):
    second = containers(TRAJCOV_PORT_PREFIX="5", TRAJCOV_CONFIG_DIR=str(tmp_path))
    published = [port for stack in (containers(), second) for c in stack.values() for _, port, _ in ports(c)]
    assert len(set(published)) == len(published) == 16
    assert all(mounts(second[name])["/etc/trajcov"] == str(tmp_path) for name in OURS)
    assert not any("container_name" in container for container in second.values())


class Stack:
    """The file's own commands, with every address on loopback and every path in a folder."""

    def __init__(self, folder, base_port):
        self.source_port, self.monitor_port, self.broker_port = range(base_port + 9, base_port + 12)
        self._places = {
            "/etc/trajcov": folder,
            "/var/lib/trajcov": folder / "stored",
            "0.0.0.0": "127.0.0.1",
            "//simulator:": "//127.0.0.1:",
            "//mosquitto:1883": f"//127.0.0.1:{self.broker_port}",
            **{f"bus.{name}_host={name}": f"bus.{name}_host=127.0.0.1" for name in SERVICES},
            ":5555": f":{self.source_port}",
            '"5555"': f'"{self.source_port}"',
            ":9464": f":{self.monitor_port}",
        }
        shipped = (Path(mounts(containers()["ingest"])["/etc/trajcov"]) / "trajcov.toml").read_text()
        self.settings = folder / "trajcov.toml"
        self.settings.write_text(f"{self._moved(shipped)}\n[bus]\nbase_port = {base_port}\n")

    def _moved(self, text):
        text = moved(text, self._places)
        assert set(re.findall(r"(?://|_host=)([\w.]+)", text)) <= {"127.0.0.1"}, text
        return text

    def command(self, words):
        return [self._moved(word) for word in words]

    def health(self, name):
        words = self.command(str(self.broker_port) if w == "1883" else w for w in health_command(name))
        return subprocess.Popen(words, env=ENVIRONMENT, stdout=subprocess.DEVNULL)


@pytest.fixture
def stack(tmp_path):
    with free_ports() as base_port:
        yield Stack(tmp_path, base_port)


def test_the_files_own_commands_give_an_estimate_and_pass_their_health_checks(stack, tmp_path):
    subscriber = program("mosquitto_sub")
    failing = [stack.health(name) for name in ("simulator", "monitor", "mosquitto")]
    assert all(check.wait(30) for check in failing)

    with ExitStack() as processes:
        processes.enter_context(mosquitto(tmp_path, stack.broker_port))
        started = [processes.enter_context(running(stack.command(start_command(name)))) for name in OURS]

        def estimate():
            assert [process.poll() for process in started] == [None] * len(OURS)
            document = fetched(f"http://127.0.0.1:{stack.monitor_port}/api/estimate")
            return document and document["seconds_used"] > 1 and document

        band = wait_for(estimate, "an estimate")["band"]
        assert band["value"][0][0] == pytest.approx(band["model"][0][0], abs=5 * band["error"][0][0])

        checks = {name: stack.health(name) for name in (*OURS, "mosquitto")}
        assert {name: check.wait(30) for name, check in checks.items()} == dict.fromkeys(checks, 0)
        listen = f"-h 127.0.0.1 -p {stack.broker_port} -t trajcov/main/estimate -C 1 -W 20".split()
        assert json.loads(subprocess.check_output([subscriber, *listen]))["band"]["value"]
        for process in started:
            process.terminate()
        assert [process.wait(20) for process in started] == [0] * len(OURS), "stopping the stack is clean"
    assert list((tmp_path / "stored/checkpoints").glob("*.npz"))


def test_the_simulator_stands_idle_once_the_endpoint_is_another(stack):
    stack.settings.write_text('[source]\n# endpoint = "tcp://127.0.0.1:1"\nendpoint = "ipc://digitizer"\n')
    with running(stack.command(start_command("simulator"))) as simulator:
        wait_for(
            lambda: Path(f"/proc/{simulator.pid}/comm").read_text() == "sleep\n", "the simulator to idle", 10
        )
        assert stack.health("simulator").wait(30) == 0
