"""Bad requests, other sites' pages, and conformance to the OpenAPI document."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from mininet_scenarios.controller import Controller
from tests.api.rig import GROUP, write_topology

JOIN = f"/api/v1/groups/{GROUP}/receivers/hd"
JSON = {"Content-Type": "application/json"}
PLAN = {"source": "A", "receivers": ["D"]}


@pytest.mark.ovs
@pytest.mark.parametrize(
    ("method", "path", "options", "status", "field"),
    [
        ("PUT", "/api/v1/groups/10.0.0.1", {}, 422, "group"),
        ("PUT", "/api/v1/groups/224.0.0.5", {}, 422, "group"),
        ("PUT", "/api/v1/groups/ff3e::1%25eth0", {}, 422, "group"),
        ("PUT", f"/api/v1/groups/{GROUP}", {"json": {"algorithm": "best"}}, 422, "algorithm"),
        ("PUT", f"/api/v1/groups/{GROUP}", {"json": {"budget_ms": 1e6}}, 422, "budget_ms"),
        ("PUT", "/api/v1/groups/ff3e::1", {"json": {"source": "hb"}}, 422, "source"),
        ("GET", f"/api/v1/groups/{GROUP}", {}, 404, "group"),
        ("GET", "/api/v1/groups?limit=0", {}, 422, "limit"),
        ("GET", "/api/v1/groups?limt=1", {}, 422, "limt"),
        ("GET", "/api/v1/events?wait_s=nan", {}, 422, "wait_s"),
        ("PUT", f"{JOIN}x", {}, 404, "host"),
        ("PUT", JOIN, {"json": {"source": "hd"}}, 422, "host"),
        ("PUT", JOIN, {"json": {"source": "nobody"}}, 422, "source"),
        ("PUT", JOIN, {"json": {"max_conversions": -1}}, 422, "max_conversions"),
        ("PUT", JOIN, {"json": {"max_conversions": True}}, 422, "max_conversions"),
        ("PUT", JOIN, {"json": {"max_delay": 1}}, 422, "max_delay"),
        ("PUT", JOIN, {"data": '{"max_delay_ms": NaN}', "headers": JSON}, 422, "max_delay_ms"),
        ("PUT", JOIN, {"data": "[" * 100_000, "headers": JSON}, 400, "body"),
        ("PUT", JOIN, {"data": " " * 300_000, "headers": JSON}, 413, "body"),
        ("PUT", JOIN, {"data": iter([b" " * 300_000]), "headers": JSON}, 413, "body"),
        ("PUT", JOIN, {"data": {"source": "ha"}}, 415, "Content-Type"),
        ("PATCH", "/api/v1/fibres/A->B", {}, 422, "in_service"),
        ("PATCH", "/api/v1/fibres/A->D", {"json": {"in_service": False}}, 404, "fibre"),
        ("POST", "/api/v1/plan", {"json": PLAN | {"receivers": ["D", 4]}}, 422, "receivers.1"),
        ("POST", "/api/v1/plan", {"json": PLAN | {"source": "Z"}}, 422, "source"),
        ("POST", "/api/v1/plan", {"json": PLAN | {"bounds": {"C": {}}}}, 422, "bounds"),
        ("GET", "/api/v1/reload", {}, 405, None),
        ("GET", "/dashboard/..%2fserver.py", {}, 404, None),
        ("PUT", JOIN, {"headers": {"Host": "rebound.test"}}, 403, "Host"),
        ("GET", "/metrics", {"headers": {"Host": "127.0.0.1.rebound.test:80"}}, 403, "Host"),
        ("PUT", JOIN, {"headers": {"Origin": "http://localhost:1"}}, 403, "Origin"),
        ("POST", "/api/v1/reload", {"headers": {"Origin": "null"}}, 403, "Origin"),
        ("GET", "/api/v1/health", {"headers": {"Sec-Fetch-Site": "cross-site"}}, 403, "Origin"),
    ],
)
def test_a_refusal_names_its_field_and_changes_nothing(rig, method, path, options, status, field):
    response = rig.http(method, path, **options)
    assert (response.status_code, response.json()["field"]) == (status, field)
    assert rig.client.request("GET", "groups")["total"] == 0


@pytest.mark.ovs
@pytest.mark.parametrize("host", ["localhost:9", "[::1]:9", "127.0.0.1"])
def test_its_own_page_may_come_through_a_tunnel(rig, host):
    headers = JSON | {"Host": host, "Origin": f"http://{host}"}
    response = rig.http("PUT", JOIN, headers=headers, data=iter([b'{"source":', b'"ha"}']))
    assert response.status_code == 200
    assert rig.reached() == ["hd"]


def test_a_port_that_is_taken_ends_the_controller_at_once(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = {"api": f"127.0.0.1:{taken.getsockname()[1]}"}
        with Controller(write_topology(tmp_path), tmp_path, settings=settings) as controller:
            assert controller.process.wait(120) == 2
            assert "cannot listen for the API" in controller.log()
            assert "kernels" not in controller.log()


@pytest.mark.ovs
def test_schemathesis_finds_nothing(rig, tmp_path):
    # Known names take it past the 404s, so that real answers are checked against the document.
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\ngroup = "{GROUP}"\nhost = "hc"\nfibre = "C->D"\nnode = "B"\nwait_s = 0\n'
    )
    rig.join("hd")
    checks = [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_schema_conformance",
    ]
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run"),
        f"{rig.controller.url}/api/v1/openapi.json",
        *("--checks", ",".join(checks), "--phases", "fuzzing", "--seed", "1"),
        *("--max-examples", os.environ.get("WDM_FUZZ_EXAMPLES", "6")),
        *("--exclude-operation-id", "stream_events", "--exclude-operation-id", "delete_group"),
        *("--suppress-health-check", "all", "--generation-database", "none"),
    ]
    environment = os.environ | {"NO_PROXY": "*", "no_proxy": "*"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
