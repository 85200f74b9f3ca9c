import subprocess

import pytest


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """A folder of NAME.pem and NAME.key. `ca` signs `controller` and `switch`, but not `rogue`."""
    folder = tmp_path_factory.mktemp("pki")

    def openssl(command):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)

    for name in ("ca", "rogue", "controller", "switch"):
        signer = "-CA ca.pem -CAkey ca.key" if name in ("controller", "switch") else ""
        openssl(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
            f" -subj /CN={name} -keyout {name}.key -out {name}.pem {signer}"
        )
    openssl("pkey -in controller.key -aes256 -passout pass:secret -out locked.key")
    (folder / "junk.pem").write_text("not a certificate\n")
    return folder
