import math

import pytest
from campaign_kit import run

from netsim import InputError
from netsim.campaign import _cgroups

V1 = "36 32 0:33 {root} {folder} rw,relatime shared:9 - cgroup cgroup rw,memory"
V2 = "42 32 0:39 {root} {folder} rw,relatime - cgroup2 cgroup2 rw"
NO_LIMIT = 9223372036854771712
STEP = "slurm/job_7/step_0"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def make(groups, mount, files, root="/"):
        folder = tmp_path / "control groups"
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{text}\n")
        mount = mount.format(root=root, folder=str(folder).replace(" ", r"\040"))
        (tmp_path / "mountinfo").write_text(f"23 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount}\n")
        (tmp_path / "cgroup").write_text(f"{groups}\n")

    monkeypatch.setattr(_cgroups, "PROCESS", tmp_path)
    return make


@pytest.mark.parametrize("tightest", ["", "slurm/", "slurm/job_7/", f"{STEP}/"])
@pytest.mark.parametrize(
    ("groups", "mount", "name", "unlimited"),
    [
        (f"0::/{STEP}", V2, "memory.max", "max"),
        (f"5:cpu,cpuacct:/other\n4:hugetlb,memory:/{STEP}\n0::/", V1, "memory.limit_in_bytes", NO_LIMIT),
    ],
    ids=["v2", "v1"],
)
def test_the_tightest_ancestor_sets_the_limit(machine, groups, mount, name, unlimited, tightest):
    limits = {"slurm/": 9000, "slurm/job_7/": unlimited, f"{STEP}/": 8000, "slurm/job_8/": 1, "other/": 1}
    machine(groups, mount, {level + name: limit for level, limit in (limits | {tightest: 5000}).items()})
    assert _cgroups.cgroup_limit_bytes() == 5000


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("/docker/abc/inner", {"memory.limit_in_bytes": 9000, "inner/memory.limit_in_bytes": 5000}),
        ("/", {"memory.limit_in_bytes": 5000}),
        ("/docker/abc", {"memory.limit_in_bytes": NO_LIMIT, "memory.stat": "rss 1\nhierarchical_memory_limit 5000"}),
    ],
)
def test_a_container_sees_only_part_of_the_tree(machine, group, files):
    machine(f"4:memory:{group}", V1, files, root="/docker/abc")
    assert _cgroups.cgroup_limit_bytes() == 5000


def test_without_groups_or_limits_there_is_no_limit(machine):
    assert _cgroups.cgroup_limit_bytes() == math.inf
    machine(f"0::/{STEP}", V2, {f"{STEP}/memory.max": "max"})
    assert _cgroups.cgroup_limit_bytes() == math.inf


def test_a_drop_too_large_for_its_job_is_refused(machine, tmp_path):
    machine(f"0::/{STEP}", V2, {"slurm/job_7/memory.max": 200_000_000, f"{STEP}/memory.max": "max"})
    with pytest.raises(InputError, match="this job or container has 200 MB"):
        run(tmp_path / "out")
