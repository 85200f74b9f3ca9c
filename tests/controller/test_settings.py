import pytest

from mininet_scenarios.controller import Controller
from wdm_ryu_app import WdmError
from wdm_ryu_app.settings import parse_address, read_settings


def test_the_environment_wins_over_the_file_and_empty_is_absent():
    environment = {"WDM_HOLD_DOWN_S": "3", "WDM_STATE": "", "WDM_STRICT_SSM": "true"}
    settings = read_settings(environment, {"topology": "net.yaml", "hold_down_s": "9"})
    assert (settings.topology, settings.hold_down_s, settings.state) == ("net.yaml", 3, None)
    assert settings.membership.strict_ssm


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("WDM_TOPOLOGY", "", "no topology: set WDM_TOPOLOGY"),
        ("WDM_HOLD_DOWN_S", "soon", "WDM_HOLD_DOWN_S is 'soon'"),
        ("WDM_PACKET_IN_RATE", "nan", "WDM_PACKET_IN_RATE is 'nan'"),
        ("WDM_REOPTIMIZE_SAVING", "15", "less than 1"),
        ("WDM_ROBUSTNESS", "x", "WDM_ROBUSTNESS is 'x'"),
        ("WDM_QUERY_INTERVAL_S", "5", "must be less than query_interval_s"),
    ],
)
def test_a_bad_setting_is_named(name, value, complaint):
    with pytest.raises(WdmError, match=complaint):
        read_settings({"WDM_TOPOLOGY": "net.yaml", name: value}, {})


def test_addresses():
    assert parse_address("[::1]:80", "it") == ("::1", 80)
    assert parse_address("8080", "it") == ("127.0.0.1", 8080)
    for text in ("localhost", "localhost:0", "localhost:65536", "localhost:²"):
        with pytest.raises(WdmError, match="must be HOST:PORT"):
            parse_address(text, "it")


@pytest.mark.ovs
def test_ryu_manager_takes_the_topology_from_its_config_file(tmp_path):
    config = tmp_path / "ryu.conf"
    config.write_text("[wdm]\ntopology = nsfnet\n")
    arguments = ["--config-file", str(config)]
    with Controller("", tmp_path, "ryu", {"topology": None}, arguments) as controller:
        assert controller.wait_for(r"waiting for (\d+) switches", timeout_s=180)[1] == "14"


@pytest.mark.ovs
@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_a_bad_topology_ends_the_controller_with_one_message(tmp_path, framework):
    topology = tmp_path / "net.yaml"
    topology.write_text("wavelengths: 1\nnodes: {A: {}}\nlinks: [{between: [A, Z]}]\n")
    with Controller(topology, tmp_path, framework) as controller:
        assert controller.process.wait(120) == 2
        assert controller.log().count("error:") == 1
        assert "Traceback" not in controller.log()
