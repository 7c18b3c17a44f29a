from pathlib import Path

import pytest
from packaging.requirements import Requirement
from setuptools.config.setupcfg import read_configuration


@pytest.mark.parametrize(
    ("system", "machine", "allowed"),
    [
        ("darwin", "x86_64", ["0.62.1"]),
        ("darwin", "arm64", ["0.62.1", "0.63.0"]),
        ("linux", "x86_64", ["0.62.1", "0.63.0"]),
    ],
)
def test_only_intel_macs_are_held_to_the_last_numba_with_wheels_for_them(system, machine, allowed):
    listed = read_configuration(Path(__file__).parent.parent / "setup.cfg")["options"]["install_requires"]
    versions = ["0.60.0", "0.62.1", "0.63.0"]
    for needed in map(Requirement, listed):
        applies = not needed.marker or needed.marker.evaluate({"sys_platform": system, "platform_machine": machine})
        if needed.name == "numba" and applies:
            versions = list(needed.specifier.filter(versions))
    assert versions == allowed
