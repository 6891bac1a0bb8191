"""The ranges in requirements.txt and the lock in constraints.txt, as each platform's installer reads them."""

import pytest
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PLATFORMS = {
    "linux": ("linux", "x86_64"),
    "linux on arm": ("linux", "aarch64"),
    "mac": ("darwin", "arm64"),
    "windows": ("win32", "AMD64"),
}


def read_requirements(file, platform="linux", python="3.12"):
    """The version specifiers, by package, of the lines that apply on that platform."""
    system, machine = PLATFORMS[platform]
    environment = {
        "sys_platform": system,
        "platform_machine": machine,
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    lines = [Requirement(line) for line in (ROOT / file).read_text().splitlines() if not line.startswith("#")]
    applying = [line for line in lines if not line.marker or line.marker.evaluate(environment)]
    return {canonicalize_name(line.name): line.specifier for line in applying}


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13"])
@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_lock_pins_every_dependency_within_its_range(platform, python):
    lock = read_requirements("constraints.txt", platform, python)
    for name, allowed in read_requirements("requirements.txt", platform, python).items():
        (pin,) = lock[name]
        assert pin.operator == "==" and pin.version in allowed, f"Run `make lock` for {name}."


def test_every_range_has_an_upper_bound():
    ranges = read_requirements("requirements.txt", python="3.10")
    assert [name for name, allowed in ranges.items() if "9999" in allowed] == []


def test_the_ranges_allow_only_builds_of_pytorch_that_load_together():
    ranges = read_requirements("requirements.txt")
    assert list(ranges["torch"].filter(["2.10.0", "2.11.0", "2.14.1", "2.15.0", "2.16.0"])) == ["2.11.0", "2.14.1"]
    assert list(ranges["torchaudio"].filter(["2.10.0", "2.11.0", "2.11.1", "2.12.0"])) == ["2.11.0"]


def test_demucs_is_left_out_only_where_it_cannot_be_installed():
    without = [platform for platform in PLATFORMS if "demucs" not in read_requirements("requirements.txt", platform)]
    assert without == ["linux on arm"]
