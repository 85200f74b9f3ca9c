import pytest

from tests.membership.bench import IPV4, IPV6


@pytest.fixture(params=[IPV4, IPV6], ids=["igmp", "mld"])
def family(request):
    return request.param
