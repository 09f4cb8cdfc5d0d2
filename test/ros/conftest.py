from contextlib import ExitStack

import pytest


@pytest.fixture
def rig(tmp_path):
    from nodes import Nodes

    from stochlqr_if_ros.ros.loopback import joined_domain

    with joined_domain(), ExitStack() as resources:
        yield (made := Nodes(resources, tmp_path))
    assert "Traceback" not in made.log.read_text()
