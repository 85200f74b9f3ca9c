"""The two things setup.cfg cannot say: where the Ryu hook goes, and which packages exist."""

from distutils.command.install_data import install_data

from setuptools import Distribution, find_namespace_packages, setup


class InstallIntoSitePackages(install_data):
    """Python reads .pth files from site-packages only, not from the data prefix."""

    def finalize_options(self):
        self.install_dir = self.get_finalized_command("install").install_lib
        super().finalize_options()


class DistributionWithHook(Distribution):
    # An editable install asks under this name whether there is data to install.
    has_data = Distribution.has_data_files


setup(
    distclass=DistributionWithHook,
    cmdclass={"install_data": InstallIntoSitePackages},
    packages=[
        *find_namespace_packages(
            include=["wdm_ryu_app*", "mininet_scenarios*"], exclude=["*.__pycache__"]
        ),
        "wdm_ryu_app.topologies",
    ],
)
